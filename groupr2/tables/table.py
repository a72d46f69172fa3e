"""A typed table, whatever it was read from."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from groupr2.packing import pack, unpack
from groupr2.stats.arrays import Floats


@dataclass(frozen=True)
class Column:
    """Finite numbers or, when there are `levels`, positions in those. NaN is a missing cell."""

    values: Floats
    # The distinct texts in sorted order; None for a numeric column.
    levels: tuple[str, ...] | None = None
    # The width to which a file padded its whole numbers with zeros (020), so that they keep
    # their spelling if a fit declares them categorical.
    padding: int = 0

    @property
    def missing(self) -> int:
        return int(np.isnan(self.values).sum())

    def take(self, rows: np.ndarray) -> "Column":
        return replace(self, values=self.values[rows])


Table = dict[str, Column]


def text_column(cells: Sequence[str | None]) -> Column:
    levels = sorted({cell for cell in cells if cell is not None})
    position: dict[str | None, float] = {level: i for i, level in enumerate(levels)}
    position[None] = np.nan
    return Column(np.array([position[cell] for cell in cells], dtype=np.float64), tuple(levels))


def row_count(table: Table) -> int:
    return len(next(iter(table.values())).values)


def pack_table(table: Table) -> bytes:
    columns = [[name, column.levels, column.padding] for name, column in table.items()]
    return pack({"columns": columns}, {"values": np.array([c.values for c in table.values()])})


def unpack_table(blob: bytes) -> Table:
    document, arrays = unpack(blob)
    return {
        name: Column(values, None if levels is None else tuple(levels), padding)
        for (name, levels, padding), values in zip(
            document["columns"], arrays["values"], strict=True
        )
    }


def number_label(number: float, padding: int = 0) -> str:
    """A number as a level's name."""
    whole = number == int(number) and abs(number) < 1e16
    return str(int(number)).zfill(padding) if whole else repr(float(number))


def as_text(column: Column) -> Column:
    """A numeric column as categories, in the order of their values."""
    if column.levels is not None:
        return column
    distinct = np.unique(column.values[~np.isnan(column.values)])
    positions = np.where(np.isnan(column.values), np.nan, np.searchsorted(distinct, column.values))
    return Column(positions, tuple(number_label(v, column.padding) for v in distinct.tolist()))


def incomplete_rows(table: Table) -> np.ndarray:
    incomplete = np.zeros(row_count(table), dtype=bool)
    for column in table.values():
        incomplete |= np.isnan(column.values)
    return incomplete
