"""A typed table, whatever it was read from."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from unicodedata import normalize

import numpy as np

from groupr2.stats.arrays import Floats


@dataclass(frozen=True)
class Column:
    """Finite numbers or, when there are `levels`, positions in those. NaN is a missing cell."""

    values: Floats
    # The distinct texts, sorted unless their file orders them; None for a numeric column.
    levels: tuple[str, ...] | None = None
    # A file's numeric column as text, where reading it as numbers lost something that would
    # matter if a fit declared it categorical: 020, 1.1 against 1.10, None, TRUE.
    spelt: "Column | None" = None
    # A file's periods as text, such as 2024Q1, for a calendar step. To all else they are counts,
    # which stored fits have as their levels too.
    dated: "Column | None" = None
    # Whether its file says that the levels rise in this order.
    ordered: bool = False

    @property
    def missing(self) -> int:
        return int(np.isnan(self.values).sum())

    def take(self, rows: np.ndarray) -> "Column":
        return Column(self.values[rows], self.levels, ordered=self.ordered)


Table = dict[str, Column]


def text_column(cells: Sequence[str | None]) -> Column:
    levels = sorted({cell for cell in cells if cell is not None})
    position: dict[str | None, float] = {level: i for i, level in enumerate(levels)}
    position[None] = np.nan
    return Column(np.array([position[cell] for cell in cells], dtype=np.float64), tuple(levels))


def row_count(table: Table) -> int:
    return len(next(iter(table.values())).values)


def take_rows(table: Table, rows: np.ndarray) -> Table:
    return {name: column.take(rows) for name, column in table.items()}


def number_label(number: float) -> str:
    """A number as a level's name."""
    whole = isinstance(number, int) or (number.is_integer() and abs(number) < 1e16)
    return str(int(number)) if whole else repr(float(number))


def as_text(column: Column) -> Column:
    """A column as categories. Numbers become levels in the order of their values."""
    if column.levels is not None or column.spelt:
        return column.spelt or column
    distinct = np.unique(column.values[~np.isnan(column.values)])
    positions = np.where(np.isnan(column.values), np.nan, np.searchsorted(distinct, column.values))
    return Column(positions, tuple(map(number_label, distinct.tolist())), dated=column.dated)


def incomplete_rows(table: Table) -> np.ndarray:
    incomplete = np.zeros(row_count(table), dtype=bool)
    for column in table.values():
        incomplete |= np.isnan(column.values)
    return incomplete


def merge_spellings(column: Column) -> Column:
    """Levels that differ only by stray spaces, or by how an accent is encoded, as one level."""
    if not (spellings := column.levels):
        return column
    plain = [normalize("NFC", level.strip()) for level in spellings]
    if len(counts := Counter(plain)) == len(plain):
        return column
    merged = text_column([p if counts[p] > 1 else s for p, s in zip(plain, spellings, strict=True)])
    places = np.nan_to_num(column.values, nan=len(plain)).astype(int)
    return Column(np.append(merged.values, np.nan)[places], merged.levels)
