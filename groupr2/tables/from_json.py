"""The columns in use of a table that was sent as JSON."""

import math
from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from contextlib import suppress
from itertools import chain
from typing import Any

import numpy as np

from groupr2.errors import InvalidInput, invalid, quoted
from groupr2.tables.place import Place, row_name
from groupr2.tables.table import Column, Table, number_label, text_column

# What JSON libraries write for a missing or infinite number when they refuse to write the token.
# Among words, only the usual spellings are missing: Nan is a province, and Inf a treatment arm.
_MISSING = {"", "nan", "NaN"}
_INFINITE = {sign + word for sign in ("", "+", "-") for word in ("inf", "infinity")}
_NUMERIC = frozenset({int, float, bool, type(None)})


def column_names(place: Place) -> Collection[str]:
    if place.spec.columns is not None:
        return place.spec.columns
    return dict.fromkeys(chain.from_iterable(place.spec.rows or []))


def read_json(place: Place, names: Sequence[str], categorical: Collection[str]) -> Table:
    columns, rows = place.spec.columns, place.spec.rows or []
    if columns is not None:
        usual = Counter(len(columns[name]) for name in names).most_common(1)[0][0]
        ragged = [
            (
                place.column(name),
                f"Column {quoted(name)} has {len(columns[name])} values, where others have "
                f"{usual}. Give every column one value for each row.",
            )
            for name in names
            if len(columns[name]) != usual
        ]
        if ragged:
            raise InvalidInput(ragged)
    if columns is None:
        by_row = [[*map(row.get, names)] for row in rows]
        cells: Mapping[str, Sequence[Any]] = dict(
            zip(names, zip(*by_row, strict=True), strict=False)
        )
    else:
        cells = columns
    plain = _plain_columns({n: cells.get(n, ()) for n in names if n not in categorical})
    if len(plain) == len(names):
        return plain
    return {
        name: plain.get(name) or _column(cells.get(name, ()), name, place, name in categorical)
        for name in names
    }


def _plain_columns(cells: Mapping[str, Sequence[Any]]) -> Table:
    """Columns of numbers alone, all at once: in a short table, the cost is in NumPy's calls."""
    names = list(cells)
    if not _NUMERIC.issuperset(map(type, chain.from_iterable(cells.values()))):
        names = [name for name in names if _NUMERIC.issuperset(map(type, cells[name]))]
    with suppress(OverflowError):
        values = np.array([cells[name] for name in names], dtype=np.float64)
        if not np.isinf(values).any():
            return dict(zip(names, map(Column, values), strict=True))
    return {}


def _column(cells: Sequence[Any], name: str, place: Place, categorical: bool) -> Column:
    kinds = set(map(type, cells))
    if kinds <= _NUMERIC:
        try:
            values = np.array(cells, dtype=np.float64)
            # Long codes would merge as floats.
            if not (abs(values) >= (2**53 if categorical else np.inf)).any():
                return Column(values)
        except OverflowError:
            pass
    # Text, or something wrong: look at each cell.
    words = any(map(_is_word, {cell for cell in cells if isinstance(cell, str)}))
    textual = words or (categorical and not kinds & {int, float})
    clean = [_cell(cell, name, row, place, textual) for row, cell in enumerate(cells)]
    texts = [row for row, cell in enumerate(clean) if isinstance(cell, str)]
    numbers = [row for row, cell in enumerate(clean) if isinstance(cell, float)]
    if not texts and not (categorical and numbers):
        return Column(np.array(clean, dtype=np.float64))
    if numbers and not categorical:
        row, rest = (texts[0], "numbers") if len(texts) <= len(numbers) else (numbers[0], "text")
        raise invalid(
            place.cell(name, row),
            f"Column {quoted(name)} is mostly {rest}, but {row_name(row)} holds "
            f"{quoted(cells[row])}. Correct the cell, or list the column in categorical.",
        )
    pairs = zip(cells, clean, strict=True)
    return text_column([number_label(raw) if isinstance(c, float) else c for raw, c in pairs])


def _is_word(text: str) -> bool:
    try:
        float(text.strip() or 0)
    except ValueError:
        return True
    return False


def _cell(cell: object, name: str, row: int, place: Place, textual: bool) -> str | float | None:
    if cell is None or cell != cell:
        return None
    fault = "a number that is not finite"
    if isinstance(cell, str):
        word = cell.strip().lower()
        if (cell.strip() if textual else word) in _MISSING:
            return None
        if not cell.isascii() and any("\ud800" <= letter <= "\udfff" for letter in cell):
            fault = "a lone surrogate, which is not valid Unicode"
        elif textual or word not in _INFINITE:
            return cell
    elif isinstance(cell, int | float):
        if -1e308 < cell < 1e308 and math.isfinite(cell):
            return float(cell)
    else:
        fault = "a list or an object"
    raise invalid(
        place.cell(name, row),
        f"Column {quoted(name)} holds {fault} in {row_name(row)}. "
        "Replace it with a finite number or a text, or leave the row out.",
    )
