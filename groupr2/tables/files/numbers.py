"""Converting plain numbers a block of rows at a time, so that their text need not be kept.

Text matters where numbers blur it (020, 1.10 beside 1.1) or where a mark may be a thousands
separator. So each block is also searched for the spellings that would show that, and a column that
has them is left to be read as text.
"""

from contextlib import suppress
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from groupr2.stats.arrays import Floats
from groupr2.tables.files.cells import MOST_CODES, Numbers
from groupr2.tables.files.decimals import MOST_CHOICES, Marks

_ZERO, _MINUS = ord("0"), ord("-")
# What any cell of a column may have.
_SIGNS = "strange", "long", "sure", "either_way", "bare", "padded", "point_zero", "large"


class NumberColumns:
    """Columns that are all taken to have this decimal mark."""

    def __init__(self, count: int, most_rows: int, mark: str, missing: set[str]) -> None:
        self.mark, self._rows = mark, 0
        # None may be a code, as in a number of garages.
        self._missing = pa.array(sorted(missing - {"None"}))
        self._values = np.empty((count, most_rows))
        self._has = {sign: np.zeros(count, bool) for sign in _SIGNS}
        self._fewest, self._most = np.full(count, 2**15), np.full(count, -1)

    def add(self, cells: Any) -> np.ndarray:
        """Takes the next rows, column after column, and gives those that are empty in all."""
        shape = len(self._values), len(cells) // len(self._values)
        starts, ends, text = _bytes(cells)
        if (text[starts] <= ord(" ")).any() or (text[ends - 1] <= ord(" ")).any():
            starts, ends, text = _bytes(cells := pc.utf8_trim_whitespace(cells))
        first, last, empty = text[starts], text[ends - 1], starts == ends
        whole_starts = starts + (first == _MINUS)
        lead = text[whole_starts]

        words = empty | (last - _ZERO > 9)
        strange = (first == ord("+")) | ((lead == _ZERO) & _digit_at(text, whole_starts + 1, ends))
        if len(at := np.flatnonzero(words)):
            strange[at] = ~pc.is_in(cells.take(at), self._missing).to_numpy(zero_copy_only=False)
        point = pc.find_substring(cells, self.mark).to_numpy()
        if self.mark == ",":
            strange |= pc.match_substring(cells, ".").to_numpy(zero_copy_only=False) & ~words
            cells = pc.replace_substring(cells, ",", ".")
        values = self._cast(cells, words, shape)

        marked, decimals = (point >= 0) & ~words, ends - starts - point - 1
        whole_digits = starts + point - whole_starts
        either_way = marked & (decimals == 3) & (whole_digits <= 3) & (lead - _ZERO - 1 < 9)
        zero = marked & (last == _ZERO)
        found = {
            "strange": strange | np.isinf(values),
            "long": ~marked & (np.abs(values) >= 2**53),
            "sure": marked & ~either_way,
            "either_way": either_way,
            "bare": ~marked & ~words,
            "padded": zero & (decimals > 1),
            "point_zero": zero & (decimals == 1),
            "large": (values < 1) | (values > MOST_CHOICES + 1) | (marked & (decimals > 2)),
        }
        for sign, cell_has in found.items():
            self._has[sign] |= cell_has.reshape(shape).any(axis=1)
        decimals, known = np.where(marked, decimals, 0).reshape(shape), ~words.reshape(shape)
        np.minimum(self._fewest, decimals.min(axis=1, where=known, initial=2**15), out=self._fewest)
        np.maximum(self._most, decimals.max(axis=1, where=known, initial=-1), out=self._most)
        self._values[:, self._rows : self._rows + shape[1]] = values.reshape(shape)
        self._rows += shape[1]
        return np.asarray(empty.reshape(shape).all(axis=0))

    def columns(self, kept: np.ndarray | slice, given: bool) -> list[Numbers | None]:
        """These rows of each, or None if it needs its text. `given` says that the mark is known."""
        has, values = self._has, self._values[:, : self._rows][:, kept]
        uneven = self._fewest < self._most
        blurred = has["long"] | (has["padded"] & uneven) | (has["point_zero"] & has["bare"])
        unsure = ~has["sure"] & has["either_way"] & (not given)
        needs_text = has["strange"] | (self._most < 0) | (unsure & has["bare"])
        if self.mark == "," and not given:
            needs_text |= ~has["large"] & has["sure"]

        def column(j: int) -> Numbers | None:
            if needs_text[j] or (blurred[j] and _could_be_codes(values[j])):
                return None
            marks = Marks(self.mark if has["sure"][j] or given else ".,")
            if unsure[j]:
                example = f"{values[j][~np.isnan(values[j])][0]:.3f}".replace(".", self.mark)
                marks = Marks(".,", example, padded=bool(has["padded"][j]))
            return Numbers(values[j], self.mark, marks)

        return [column(j) for j in range(len(values))]

    def _cast(self, cells: Any, words: np.ndarray, shape: tuple[int, int]) -> Floats:
        if words.any():
            valid = pa.py_buffer(np.packbits(~words, bitorder="little"))
            cells = pa.Array.from_buffers(cells.type, len(cells), [valid, *cells.buffers()[1:]])
        failed = self._has["strange"]
        if not failed.any():
            with suppress(pa.ArrowInvalid):
                return _floats(cells)
        values = np.full(shape, np.nan)
        for j in np.flatnonzero(~failed):
            try:
                values[j] = _floats(cells.slice(j * shape[1], shape[1]))
            except pa.ArrowInvalid:
                failed[j] = True
        return values.ravel()


def _floats(cells: Any) -> Floats:
    return np.asarray(cells.cast(pa.float64()).to_numpy(zero_copy_only=False))


def _bytes(cells: Any) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Where each cell starts and ends in their text, which is padded for looking past its end."""
    _, offsets, text = cells.buffers()
    edges = np.frombuffer(offsets, np.int32, len(cells) + 1)
    padded = np.append(np.frombuffer(text or b"", np.uint8, edges[-1]), np.full(3, 255, np.uint8))
    return edges[:-1], edges[1:], padded


def _digit_at(text: np.ndarray, places: np.ndarray, ends: np.ndarray) -> np.ndarray:
    return np.asarray((places < ends) & (text[places] - _ZERO <= 9))


def _could_be_codes(values: Floats) -> bool:
    """Spellings can have merged only if some values are equal."""
    some = values[: 5 * MOST_CODES]
    distinct = len(np.unique(some := some[~np.isnan(some)]))
    return distinct <= MOST_CODES and (distinct < len(some) or len(values) > 5 * MOST_CODES)
