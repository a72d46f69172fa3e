"""New rows that lie far outside the training range."""

import numpy as np

from groupr2.coding.wording import listed
from groupr2.errors import quoted
from groupr2.schemas.base import Notice
from groupr2.schemas.coding import Coding, Extent
from groupr2.stats.arrays import Floats, Ints
from groupr2.tables.place import row_name
from groupr2.tables.table import Table

_MOST_SKEW = 10.0


def extent_of(values: Floats) -> Extent:
    low, median, high = np.sort(values)[[0, len(values) // 2, -1]].tolist()
    return Extent(low=low, median=median, high=high, rows=len(values))


def limits(extent: Extent, columns: int) -> tuple[float, float]:
    """The values past which a new row is far out, in a table of so many numeric columns.

    Ordinary rows overshoot the range by more when it rests on few rows, when there are many
    columns to overshoot in, and on the long side of a skewed column.
    """
    below, above = extent.median - extent.low, extent.high - extent.median
    margin = (below + above) * (1 + 20 / extent.rows) * (1 + np.log(columns) / 3)

    def skew(side: float, other: float) -> float:
        return max(1.0, side / max(other, side / _MOST_SKEW))

    return extent.low - margin * skew(below, above), extent.high + margin * skew(above, below)


def range_warnings(coding: Coding, table: Table, rows: Ints, field: str) -> list[Notice]:
    """`rows` are the positions of the table's rows in the one that was sent as `field`."""
    extents = {v.name: v.extent for v in coding.variables if v.extent}
    far = {}
    for name, extent in extents.items():
        low, high = limits(extent, len(extents))
        if (outside := (table[name].values < low) | (table[name].values > high)).any():
            far[name] = np.flatnonzero(outside)
    if not far:
        return []
    first, name = min((outside[0], name) for name, outside in far.items())
    count = len(np.unique(np.concatenate(list(far.values()))))
    message = (
        f"{count} of the {len(rows)} rows of {field} lie far outside the training range, in "
        f"{listed(list(far))}. In {row_name(rows[first])}, {quoted(name)} is "
        f"{table[name].values[first]:.10g}, where the training data ran from "
        f"{extents[name].low:.10g} to {extents[name].high:.10g}. Nothing shows that the model "
        "holds there. Check the units, leave such rows out, or fit on rows that cover them."
    )
    return [Notice(code="outside_training_range", message=message)]
