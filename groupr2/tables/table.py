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
