"""Deciding whether a file's column is numbers or text.

A column comes as an Arrow array of strings, or as `Numbers` if its reader has seen to it already.
Every test is made on its distinct texts, which are often few.
"""

import re
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from groupr2.errors import quoted
from groupr2.schemas.base import Notice
from groupr2.schemas.dataset import ReadOptions
from groupr2.stats.arrays import Floats
from groupr2.tables.files.decimals import NATIVE, Marks, choose_marks, marks_of, without_marks
from groupr2.tables.files.read import column_notice, few
from groupr2.tables.table import Column, Table, number_label

_ALWAYS_MISSING = frozenset({"", "NaN", "nan", "#N/A"})
# Among numbers these can mean nothing else. Among words, NA may well be North America.
MISSING_AMONG_NUMBERS = _ALWAYS_MISSING | {
    *("NA", "na", "N/A", "n/a", "NAN", "null", "NULL", "None", ".", "-", "?"),
    *("#DIV/0!", "#VALUE!", "#REF!", "#NAME?", "#NUM!", "#NULL!"),
}
MOST_CODES = 20_000
_ACCOUNTING = r"^\((\d[^()]*)\)$|^(\d[^-]*)-$"
# As East Asian keyboards type numbers. Unicode would also make digits of ² and ①, which are none.
_FULL_WIDTH = r"^[-+−.,\deE－＋．，０-９ｅＥ]+$"


@dataclass(frozen=True)
class Numbers:
    """A column whose spelling holds nothing that its values lack, read with this mark."""

    values: Floats
    mark: str
    marks: Marks


def is_filled(cells: Any) -> bool:
    if isinstance(cells, Numbers):
        return True
    return bool(pc.any(pc.not_equal(pc.utf8_trim_whitespace(cells), "")).as_py())


def label(cell: str) -> str:
    """A cell as a name or a level."""
    return number_label(float(cell[1:])) if cell.startswith(NATIVE) else cell


def type_columns(
    columns: dict[str, Any], options: ReadOptions, delimiter: str | None
) -> tuple[Table, str | None, list[Notice]]:
    """The table, the decimal mark if the file has just one, and what the caller should check."""
    kept = set(options.not_missing)
    absent = pa.array(sorted((_ALWAYS_MISSING - kept) | {"", *options.missing}))
    no_number = pa.array(sorted((MISSING_AMONG_NUMBERS - kept) | {"", *options.missing}))
    no_code = no_number.filter(pc.or_(pc.not_equal(no_number, "None"), pc.is_in(no_number, absent)))
    coded = {name: _distinct(c) for name, c in columns.items() if not isinstance(c, Numbers)}
    numbers = {name: _without(_narrow(texts), no_number) for name, (texts, _) in coded.items()}
    signed = {name: found for name in coded if (found := _with_signs(numbers[name], options))}
    numbers |= {name: texts for name, (texts, _) in signed.items()}
    marks = {
        name: marks_of(numbers[name], options.decimal) if name in coded else cells.marks
        for name, cells in columns.items()
    }
    chosen, decimal, notices = choose_marks(marks, delimiter)
    for name, (_, example) in signed.items():
        rest = f"has cells such as {quoted(example)}, which were read as negative numbers."
        if name in chosen:
            notices.append(column_notice("negatives_assumed", name, rest))

    def typed(name: str) -> Column:
        if isinstance(cells := columns[name], Numbers):
            in_thousands = cells.marks.example is not None and chosen[name] != cells.mark
            values = np.round(cells.values * 1000) if in_thousands else cells.values
            return Column(blank_out(values, options.missing))
        (texts, indices), distinct = coded[name], _truths(numbers[name])
        if name in chosen and (numbers[name].null_count < len(texts) or not is_filled(texts)):
            distinct = _parse(numbers[name], chosen[name], options.missing)
        if distinct is None:
            return _text(_without(texts, absent), indices)
        spelt = _spelt(_without(texts, no_code), indices, distinct)
        if spelt and any(re.fullmatch(r"[0０]\d+", level) for level in spelt.levels or ()):
            rest = (
                "has leading zeros and was read as numbers. If they are codes, list it in a fit's "
                "categorical."
            )
            notices.append(column_notice("codes_read_as_numbers", name, rest))
        return Column(distinct[indices.to_numpy()], spelt=spelt)

    return {name: typed(name) for name in columns}, decimal, few(notices)


def _distinct(cells: Any) -> tuple[Any, Any]:
    """The texts, trimmed, and each row's place among them."""
    coded = cells.dictionary_encode()
    coded = coded.combine_chunks() if isinstance(coded, pa.ChunkedArray) else coded
    return pc.utf8_trim_whitespace(coded.dictionary), coded.indices


def _narrow(texts: Any) -> Any:
    if _is_ascii(texts):
        return texts
    numbers = pc.match_substring_regex(texts, _FULL_WIDTH)
    return pc.if_else(numbers, pc.utf8_normalize(texts, "NFKC"), texts)


def _with_signs(texts: Any, options: ReadOptions) -> tuple[Any, str] | None:
    """Amounts such as (7.25) and 7.25- with a minus in front, and one of them, if there are any.

    Grades such as 2- and codes such as (020) are no amounts, nor is a column that has real signs.
    """

    def matching(pattern: str) -> Any:
        return texts.filter(pc.match_substring_regex(texts, pattern))

    if not 0 < len(negative := matching(_ACCOUNTING)) < len(texts) - texts.null_count:
        return None
    if len(matching(r"^\x00?[-+−]|^\(?0\d")) or not len(matching(r"\d[.,]\d|\d{3}")):
        return None
    signed = pc.replace_substring_regex(texts, _ACCOUNTING, r"-\1\2")
    return (signed, negative[0].as_py()) if marks_of(signed, options.decimal).possible else None


def _is_ascii(texts: Any) -> bool:
    return bool(pc.all(pc.string_is_ascii(texts), min_count=0).as_py())


def _without(texts: Any, absent: Any) -> Any:
    return pc.if_else(pc.is_in(texts, absent), None, texts)


def _truths(texts: Any) -> Floats | None:
    """True and false as 1 and 0, as they are in JSON and Parquet."""
    if texts.null_count == len(texts) or len(texts) > 100:
        return None
    found = pc.index_in(pc.utf8_lower(texts), pa.array(["false", "true", None], texts.type))
    return None if found.null_count else np.array([0, 1, np.nan])[found.to_numpy()]


def _parse(texts: Any, mark: str, missing: list[str]) -> Floats | None:
    """None if a number is beyond floating point, which leaves it to be reported as a stray word."""
    values = np.array(without_marks(texts, mark).to_numpy(zero_copy_only=False))
    return None if np.isinf(values).any() else blank_out(values, missing)


def blank_out(values: Floats, missing: list[str]) -> Floats:
    """Make missing the numbers that the caller says stand for it, however they were spelt."""
    codes = [float(text) for text in missing if re.fullmatch(r"-?\d+(\.\d*)?", text)]
    return np.where(np.isin(values, codes), np.nan, values) if codes else values


def _spelt(texts: Any, indices: Any, values: Floats) -> Column | None:
    """The column as text, if it has few enough values to be codes and its numbers blur them."""
    if len(texts) > MOST_CODES:
        return None
    text = _text(texts, indices)
    levels = text.levels or ()
    merged = len(levels) > len(np.unique(values[~np.isnan(values)]))
    blurred = any(re.match(r"0\d|[A-Za-z(]|.*([０-９]|-$)", level) for level in levels)
    return text if merged or blurred else None


def _text(texts: Any, indices: Any) -> Column:
    if pc.any(pc.starts_with(texts, NATIVE)).as_py():
        texts = pa.array([text and label(text) for text in texts.to_pylist()], pa.string())
    return coded_column(texts if _is_ascii(texts) else pc.utf8_normalize(texts, "NFC"), indices)


def coded_column(labels: Any, indices: Any, *, in_order: bool = False) -> Column:
    """From an Arrow dictionary, whose labels may repeat or be null. They are sorted, or not."""
    levels = pc.unique(labels).drop_null()
    levels = levels if in_order else levels.sort()
    places = pc.index_in(labels, levels).cast(pa.float64()).take(indices)
    return Column(places.to_numpy(zero_copy_only=False), tuple(levels.to_pylist()))
