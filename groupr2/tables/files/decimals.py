"""Which decimal mark a column's numbers use, where 1,234 may be a thousand or a fraction."""

import re
from dataclasses import dataclass
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc

from groupr2.errors import invalid, quoted
from groupr2.schemas.base import Notice
from groupr2.tables.files.read import column_notice

# Marks a cell that a workbook stored as a number, which no decimal mark applies to. Neither XML
# nor a text file that we accept can hold this character.
NATIVE = "\x00"
SPACES = " '’\u00a0\u202f"
OTHER = {".": ",", ",": "."}
# Commas between cells go with decimal points, and semicolons with decimal commas.
_CUSTOM: dict[str | None, str] = {",": ".", ";": ","}
_REMEDY = "Name the decimal mark with the parameter decimal=, or decimal=."
# Answers to a question of many choices go no higher.
MOST_CHOICES = 30


@dataclass(frozen=True)
class Marks:
    """What a column's own cells say."""

    # The marks under which every cell is a number.
    possible: str
    # A cell with a mark, if it has one and could be read in two ways.
    example: str | None = None
    # Whether some cells have no mark, and whether some that have one end in 0.
    bare: bool = False
    padded: bool = False
    # Whether its cells could all be lists such as 1,2.
    lists: bool = False
    # Whether commas mark just the cells that are long enough to have thousands: 6,718 beside 776.
    grouped: bool = False


def marks_of(texts: Any, given: str | None) -> Marks:
    """From a column's distinct cells, of which the missing ones are null."""
    texts = texts.drop_null()
    written = texts.filter(pc.invert(pc.starts_with(texts, NATIVE)))
    possible = "".join(mark for mark in given or ".," if _all_numbers(written, mark))
    if given or possible in ("", "."):
        return Marks(possible)
    marked = written.filter(pc.match_substring_regex(written, "[.,]"))
    if not len(marked):
        return Marks(possible)
    bare, padded = len(marked) < len(texts), pc.any(pc.ends_with(marked, "0")).as_py()
    lists = possible == "," and len(texts) < MOST_CHOICES**2 and _are_lists(texts.to_pylist())
    long = pc.any(pc.match_substring_regex(texts, r"\d{4}")).as_py()
    grouped = bare and possible == ".," and "," in marked[0].as_py() and not long
    return Marks(possible, marked[0].as_py(), bare, padded, lists, grouped)


def choose_marks(
    marks: dict[str, Marks], delimiter: str | None
) -> tuple[dict[str, str], str | None, list[Notice]]:
    """The mark of each column that is numbers, the file's if it has just one, and the guesses."""
    sure = {each.possible for each in marks.values() if len(each.possible) == 1 and not each.lists}
    custom, notices, chosen = _CUSTOM.get(delimiter), list[Notice](), {}
    for name, each in marks.items():
        if each.lists and "," not in sure:
            as_text = "." in sure or (each.bare and custom != ",")
            if as_text or each.bare or custom == ".":
                notices.append(_list_notice(name, each, as_text))
            if not as_text:
                chosen[name] = ","
        elif len(each.possible) == 1:
            chosen[name] = each.possible
    used = set(chosen.values())
    if not used and custom == "." and any(each.grouped for each in marks.values()):
        used = {"."}
    if len(used) > 1:
        name = next(name for name, mark in chosen.items() if mark == ",")
        message = (
            f"Column {quoted(name)} was read with a decimal comma, and others with a point. "
            "Pass decimal to allow only one."
        )
        notices.append(Notice(code="mixed_decimal_marks", message=message))
    for name, each in marks.items():
        if len(each.possible) > 1:
            chosen[name] = _settle(name, each, used, custom, notices)
    return chosen, next(iter(used)) if len(used) == 1 else None, notices


def _all_numbers(written: Any, mark: str) -> bool:
    whole = rf"(\d+|[1-9]\d{{0,2}}([{OTHER[mark]}{SPACES}]\d{{3}})+)"
    pattern = rf"^[-+−]?({whole}([{mark}]\d*)?|[{mark}]\d+)([eE][-+]?\d+)?$"
    return all(
        pc.all(pc.match_substring_regex(cells, pattern), min_count=0).as_py()
        for cells in (written[:20], written)
    )


def _are_lists(texts: list[str]) -> bool:
    """Small whole numbers in rising order, and not just halves."""
    if not all(re.fullmatch(r"\x00?[1-9]\d?(\.0|,[1-9]\d?)?", text) for text in texts):
        return False
    lists = [[float(part) for part in text.lstrip(NATIVE).split(",")] for text in texts]
    rising = all(each == sorted(set(each)) and each[-1] <= MOST_CHOICES for each in lists)
    return rising and {each[1] for each in lists if len(each) > 1} != {5}


def _list_notice(name: str, marks: Marks, as_text: bool) -> Notice:
    how = "text" if as_text else "numbers"
    rest = (
        f"has cells such as {quoted(marks.example)}, which may be lists or fractions, and was read "
        f"as {how}. Pass decimal=, for fractions, or decimal=. for lists."
    )
    return column_notice("possible_lists", name, rest)


def _settle(
    name: str, marks: Marks, used: set[str], custom: str | None, notices: list[Notice]
) -> str:
    """The mark for a column that reads both ways, by what the rest of the file does."""
    if (example := marks.example) is None:
        return "."
    own = "," if "," in example else "."
    # Whoever writes 1.250 for a fraction writes 980.000 too.
    like_thousands, mark = marks.bare and marks.padded, None
    if used == {own} or (not used and own == custom == "."):
        if own == custom and not like_thousands:
            return own
        if custom is None and not marks.bare:
            return own
        mark = None if like_thousands and own != custom else own
    elif used == {OTHER[own]} and custom != own:
        mark = OTHER[own]
    elif not used and own == "." and custom is None and not marks.bare:
        mark = "."
    readings = {own: example.replace(",", "."), OTHER[own]: example.replace(own, "")}
    if mark is None:
        raise invalid(
            "/query/decimal",
            f"{quoted(example)} in column {quoted(name)} may be {' or '.join(readings.values())}, "
            f"and the rest of the file does not settle which. {_REMEDY}",
            code="ambiguous_file",
        )
    rest = f"has {quoted(example)}, which was read as {readings[mark]}. {_REMEDY}"
    notices.append(column_notice("decimal_assumed", name, rest))
    return mark


def without_marks(texts: Any, mark: str) -> Any:
    """Numbers as Arrow can cast them."""
    plain = pc.replace_substring_regex(texts, f"[{OTHER[mark]}{SPACES}]", "")
    plain = pc.replace_substring(pc.replace_substring(plain, ",", "."), "−", "-")
    native = pc.utf8_slice_codeunits(texts, 1)
    return pc.cast(pc.if_else(pc.starts_with(texts, NATIVE), native, plain), pa.float64())
