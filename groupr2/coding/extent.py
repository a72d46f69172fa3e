"""New rows that lie far outside the training range."""

from collections.abc import Iterable

import numpy as np

from groupr2.coding.dates import date_after
from groupr2.coding.wording import listed
from groupr2.errors import quoted
from groupr2.schemas.base import Notice
from groupr2.schemas.coding import Coding, Extent
from groupr2.stats.arrays import Floats, Ints, blocks
from groupr2.tables.place import row_name
from groupr2.tables.table import Table, row_count

_MOST_SKEW = 10.0


def extent_of(values: Floats) -> Extent:
    low, median, high = np.sort(values)[[0, len(values) // 2, -1]].tolist()
    return Extent(low=low, median=median, high=high, rows=len(values))


def limits(extent: Extent, columns: int) -> tuple[float, float]:
    """The values past which a new row is far out, in a table of so many numeric columns.

    Ordinary rows overshoot the range by more when it rests on few rows, when there are many
    columns to overshoot in, and on the long side of a skewed column.
    """
    low, high = _limits([extent], columns)
    return low.item(), high.item()


def _limits(extents: Iterable[Extent], columns: int) -> tuple[Floats, Floats]:
    low, median, high, rows = np.array([(e.low, e.median, e.high, e.rows) for e in extents]).T
    sides = np.array([median - low, high - median])
    margin = sides.sum(axis=0) * (1 + 20 / rows) * (1 + np.log(columns) / 3)
    below, above = margin * np.maximum(1.0, sides / np.maximum(sides[::-1], sides / _MOST_SKEW))
    return low - below, high + above


def range_warnings(coding: Coding, table: Table, rows: Ints, field: str) -> list[Notice]:
    """Of these `rows` of the table that was sent as `field`."""
    if not (extents := {v.name: v.extent for v in coding.variables if v.extent}):
        return []
    names, (low, high), far = list(extents), _limits(extents.values(), len(extents)), {}
    for part in blocks(len(names), row_count(table)):
        values = np.array([table[name].values for name in names[part]])[:, rows]
        outside = (values < low[part, None]) | (values > high[part, None])
        for i in np.flatnonzero(outside.any(axis=1)):
            far[names[part.start + i]] = np.flatnonzero(outside[i])
    if not far:
        return []
    first, name = min((outside[0], name) for name, outside in far.items())
    count = len(np.unique(np.concatenate(list(far.values()))))
    origin = next(v.origin for v in coding.variables if v.name == name)
    value, least, most = (
        date_after(origin, number) if origin else f"{number:.10g}"
        for number in (table[name].values[rows[first]], extents[name].low, extents[name].high)
    )
    message = (
        f"{count} of the {len(rows)} rows of {field} lie far outside the training range, in "
        f"{listed(list(far))}. In {row_name(rows[first])}, {quoted(name)} is "
        f"{value}, where the training data ran from {least} to {most}. Nothing shows that the "
        "model holds there. Check the units, leave such rows out, or fit on rows that cover them."
    )
    return [Notice(code="outside_training_range", message=message)]
