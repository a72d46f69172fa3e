"""Deciding whether a file's column is numbers or text, and which decimal mark the numbers use.

A column's cells are an Arrow array of trimmed strings.
"""

import re
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from groupr2.errors import invalid, quoted
from groupr2.schemas.base import Notice
from groupr2.schemas.dataset import ReadOptions
from groupr2.stats.arrays import Floats
from groupr2.tables.table import Column, Table, number_label, text_column

# Marks a cell that a workbook stored as a number, which no decimal mark applies to. Neither XML
# nor a text file that we accept can hold this character.
NATIVE = "\x00"
NUMBER_START = re.compile(r"\s*\x00?[-+−]?[.,]?\d")

_ALWAYS_MISSING = ["", "NaN", "nan", "#N/A"]
# Among numbers these can mean nothing else. Among words, NA may well be North America.
_MISSING_NUMBER = ["NA", "na", "N/A", "n/a", "NAN", "null", "NULL", "None", ".", "-", "?"]
_MOST_CODES = 20_000
_SPACES = " '’\u00a0\u202f"
_OTHER = {".": ",", ",": "."}


def _pattern(decimal: str) -> str:
    whole = rf"(\d+|[1-9]\d{{0,2}}([{_OTHER[decimal]}{_SPACES}]\d{{3}})+)"
    return rf"^[-+−]?({whole}([{decimal}]\d*)?|[{decimal}]\d+)([eE][-+]?\d+)?$"


def is_filled(cells: Any) -> bool:
    return bool(pc.any(pc.not_equal(cells, "")).as_py())


def label(cell: str) -> str:
    """A cell as a name or a level."""
    return number_label(float(cell[1:])) if cell.startswith(NATIVE) else cell


def type_columns(
    columns: dict[str, Any], options: ReadOptions, delimiter: str | None
) -> tuple[Table, str | None, list[Notice]]:
    """The table, the decimal mark if the file has just one, and what the caller should check."""
    absent = _ALWAYS_MISSING + options.missing
    numbers = {name: _without(c, absent + _MISSING_NUMBER) for name, c in columns.items()}
    marks = {name: _possible_marks(cells, options.decimal) for name, cells in numbers.items()}
    used = {possible[0] for possible in marks.values() if len(possible) == 1}
    table, notices = {}, list[Notice]()
    for name, cells in numbers.items():
        values = _truths(cells)
        if marks[name] and (cells.null_count < len(cells) or not is_filled(columns[name])):
            either = len(marks[name]) > 1
            mark = _settle(name, cells, used, delimiter, notices) if either else marks[name][0]
            values = _parse(cells, mark, options.missing)
        if values is None:
            table[name] = _text(_without(columns[name], absent))
            continue
        as_levels = _without(columns[name], absent + [w for w in _MISSING_NUMBER if w != "None"])
        table[name] = Column(values, spelt=_spelt(as_levels, values))
        if any(
            re.fullmatch(r"0\d+", level)
            for level in (table[name].spelt or table[name]).levels or ()
        ):
            message = (
                f"Column {quoted(name)} has leading zeros and was read as numbers. If they are "
                "codes, list it in a fit's categorical."
            )
            notices.append(Notice(code="codes_read_as_numbers", message=message))
    if len(used) > 1:
        name = next(name for name, possible in marks.items() if possible == [","])
        message = (
            f"Column {quoted(name)} was read with a decimal comma, and others with a point. "
            "Pass decimal to allow only one."
        )
        notices.append(Notice(code="mixed_decimal_marks", message=message))
    return table, used.pop() if len(used) == 1 else None, notices


def _without(cells: Any, texts: list[str]) -> Any:
    return pc.if_else(pc.is_in(cells, pa.array(texts, cells.type)), None, cells)


def _written(cells: Any) -> Any:
    return cells.filter(pc.invert(pc.starts_with(cells, NATIVE)))


def _possible_marks(cells: Any, given: str | None) -> list[str]:
    """The decimal marks under which every cell is a number."""
    written = _written(cells)
    return [
        mark
        for mark in (given or ".,")
        if pc.all(pc.match_substring_regex(written[:20], _pattern(mark)), min_count=0).as_py()
        and pc.all(pc.match_substring_regex(written, _pattern(mark)), min_count=0).as_py()
    ]


def _settle(
    name: str, cells: Any, used: set[str], delimiter: str | None, notices: list[Notice]
) -> str:
    """The mark for a column that reads both ways, by what the rest of the file does."""
    written = _written(cells).drop_null()
    marked = written.filter(pc.match_substring_regex(written, "[.,]"))
    if not len(marked):
        return "."
    example = marked[0].as_py()
    own = "," if "," in example else "."
    # Commas between cells go with decimal points, and semicolons with decimal commas.
    custom = {",": ".", ";": ",", None: "."}.get(delimiter)
    if used == {own} or (not used and own == custom == "."):
        return own
    readings = {own: example.replace(",", "."), _OTHER[own]: example.replace(own, "")}
    mark = None
    if used == {_OTHER[own]} and custom != own:
        mark = _OTHER[own]
    elif not used and own == "." and custom is None and len(marked) == len(written):
        mark = "."
    remedy = "Name the decimal mark with the parameter decimal=, or decimal=."
    if mark is None:
        raise invalid(
            "/query/decimal",
            f"{quoted(example)} in column {quoted(name)} may be {' or '.join(readings.values())}, "
            f"and the rest of the file does not settle which. {remedy}",
            code="ambiguous_file",
        )
    message = f"{quoted(example)} in column {quoted(name)} was read as {readings[mark]}. {remedy}"
    notices.append(Notice(code="decimal_assumed", message=message))
    return mark


def _truths(cells: Any) -> Floats | None:
    """True and false as 1 and 0, as they are in JSON and Parquet."""
    known = pa.array(["false", "true", None], cells.type)
    if cells.null_count == len(cells) or pc.index_in(pc.utf8_lower(cells[:1]), known).null_count:
        return None
    found = pc.index_in(pc.utf8_lower(cells), known)
    return None if found.null_count else np.array([0, 1, np.nan])[found.to_numpy()]


def _parse(cells: Any, mark: str, missing: list[str]) -> Floats | None:
    """None if a number is beyond floating point, which leaves it to be reported as a stray word."""
    plain = pc.replace_substring_regex(cells, f"[{_OTHER[mark]}{_SPACES}]", "")
    plain = pc.replace_substring(pc.replace_substring(plain, ",", "."), "−", "-")
    plain = pc.if_else(pc.starts_with(cells, NATIVE), pc.utf8_slice_codeunits(cells, 1), plain)
    values = np.array(pc.cast(plain, pa.float64()).to_numpy(zero_copy_only=False))
    return None if np.isinf(values).any() else blank_out(values, missing)


def blank_out(values: Floats, missing: list[str]) -> Floats:
    """Make missing the numbers that the caller says stand for it, however they were spelt."""
    codes = [float(text) for text in missing if re.fullmatch(r"-?\d+(\.\d*)?", text)]
    return np.where(np.isin(values, codes), np.nan, values)


def _spelt(cells: Any, values: Floats) -> Column | None:
    """The column as text, if it has few enough values to be codes and its numbers blur them."""
    if len(pc.unique(cells)) > _MOST_CODES:
        return None
    text = _text(cells)
    levels = text.levels or ()
    merged = len(levels) > len(np.unique(values[~np.isnan(values)]))
    return text if merged or any(re.match(r"0\d|[A-Za-z]", level) for level in levels) else None


def _text(cells: Any) -> Column:
    coded = cells.dictionary_encode()
    labels = pc.utf8_normalize(coded.dictionary, "NFC").to_pylist()
    return coded_column([label(cell) for cell in labels], coded.indices)


def coded_column(labels: list[str | None], indices: Any) -> Column:
    """From an Arrow dictionary's labels and indices."""
    distinct = text_column(labels)
    positions = indices.cast(pa.int64()).fill_null(len(labels)).to_numpy()
    return Column(np.append(distinct.values, np.nan)[positions], distinct.levels)
