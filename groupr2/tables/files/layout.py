"""Where the table is among rows as people lay them out: its names, units, row names and notes."""

import re
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import islice, pairwise, takewhile

from groupr2.errors import BODY, invalid
from groupr2.schemas.base import Notice
from groupr2.schemas.dataset import ReadOptions
from groupr2.tables.files.cells import MISSING_AMONG_NUMBERS, label
from groupr2.tables.files.extent import Extent
from groupr2.tables.files.read import clean_name

# A row's number in the file, counted from 1, and its cells.
Row = tuple[int, Sequence[str]]

# A percent sign begins many a name too.
_SURE_MARKS = ("#", "!", "//")
COMMENT_MARKS = (*_SURE_MARKS, "%")
NUMBER_START = re.compile(r"\s*\x00?[-+−－＋]?[.,．]?\d")
_NUMBER = re.compile(r"[-+−－＋\d.,．，eE\s\x00]*\d\s*")
# No unit, or a line that is ruled under the names.
_DASHES = re.compile(r"\s*[:+]?[-‐–—−－=][-‐–—−－=:+\s]*")
_NOTE = re.compile(r"[#!*†©%]|//|(sources?|notes?|quelle|footnotes?)\b", re.IGNORECASE)
# The rows that are looked at: of those that are filled, in cells, and below a supposed header.
LOOK_AHEAD, _MOST_CELLS, _BELOW = 200, 60_000, 20
_MOST_NOTES = 200


@dataclass(frozen=True)
class Layout:
    # With "" for a column that has no name.
    names: list[str]
    # 0 for none.
    header_row: int
    first_row: int
    row_names: bool
    notices: list[Notice]


def is_blank(cells: Sequence[str]) -> bool:
    return not any(map(str.strip, filter(None, cells)))


def find_layout(rows: Iterable[Row], options: ReadOptions, extent: Extent) -> Layout:
    given, comment, notices = options.header_row, options.comment, list[Notice]()
    wanted = (
        row
        for row in rows
        if row[0] >= (given or 0)
        and not is_blank(row[1])
        and not (comment and row[1][0].startswith(comment) and row[0] != given)
    )
    if not (head := list(islice(wanted, 1))) and not given:
        raise invalid(BODY, "The file is empty. Send it as the raw body of the request.")
    if given and (not head or head[0][0] != given):
        raise invalid("/query/header_row", f"Row {given} is empty. Name the row of names.")
    cells = len(head[0][1])
    for row in islice(wanted, LOOK_AHEAD):
        head.append(row)
        if (cells := cells + len(row[1])) > _MOST_CELLS and len(head) > 8:
            break

    # A title or a comment may be wider than the table, but not by so much.
    if (widest := max(len(cells) for _, cells in head)) > 2 * extent.settings.max_columns + 1000:
        extent.check_shape(1, widest)
    extent.expect(cells=cells)

    top = head[0][0]
    head = _without_wide_comments(head, given)
    at = _header_position([cells for _, cells in head]) if given is None else 0
    (number, header), below = head[at], head[at + 1 :][:_BELOW]
    named = given != 0 and (given is not None or _has_names(number, header, below, notices))
    if not named:
        first = options.first_row or number
        return Layout([""] * len(header), 0, first, row_names=False, notices=notices)
    if given is None and (number > top or _may_be_data(header, below)):
        message = (
            f"Row {number} was taken as the header. If it is not, pass header_row, 0 for none."
        )
        notices.append(Notice(code="header_assumed", message=message))
    first = options.first_row or number + 1
    if first <= number:
        raise invalid("/query/first_row", f"The data must begin below the header, row {number}.")
    for skipped in _units_and_rules(below) if options.first_row is None else ():
        first = skipped + 1
        message = f"Row {skipped} was skipped as units. If it is data, pass first_row={skipped}."
        notices.append(Notice(code="units_row_skipped", message=message))
    data = [cells for number, cells in below if number >= first and sum(map(bool, cells)) > 1]
    if len(widths := set(map(len, data))) == 1 and (width := widths.pop()) < len(header):
        # A header may be marked as a comment, as NumPy's is, or end in a delimiter of its own.
        if header[0] in COMMENT_MARKS and width == len(header) - 1:
            header = header[1:]
        elif is_blank(header[width:]):
            header = header[:width]
    row_names = options.row_names
    if row_names is None:
        row_names = _has_row_names(header, data, notices)
    names = [""] * row_names + [clean_name(label(name)) for name in header]
    return Layout(names, number, first, row_names, notices)


def notes_at_the_foot(from_the_end: Iterable[Sequence[str]], layout: Layout) -> list[Sequence[str]]:
    """The last rows that are no part of the table, blank ones included, from the end."""
    width, lone, sure = len(layout.names), list[Sequence[str]](), 0
    for cells in islice(from_the_end, _MOST_NOTES if width > 1 else 0):
        text, *others = [cell.strip() for cell in cells if cell.strip()] or [""]
        marked = bool(_NOTE.match(text))
        # A first cell alone may also be a row that lacks all its other values.
        if (others and not (marked and len(cells) < width)) or _NUMBER.fullmatch(text):
            break
        lone.append(cells)
        if not text or marked or len(cells) < width or len(text.split()) > 4:
            # What is under a note, or under a blank row, is a note.
            sure = len(lone)
    else:
        return []
    return lone[:sure]


def _is_value(cell: str) -> bool:
    return bool(NUMBER_START.match(cell)) or (cell in MISSING_AMONG_NUMBERS and len(cell) > 1)


def _without_wide_comments(rows: list[Row], header_row: int | None) -> list[Row]:
    """A comment may be the header, as NumPy's is, but not one that reaches beyond the table."""

    def reach(cells: Sequence[str]) -> int:
        return max(i for i, cell in enumerate(cells, 1) if cell.strip())

    plain = [cells for _, cells in rows if not cells[0].startswith(COMMENT_MARKS)]
    if not plain or (len(plain) == 1 and len(rows) > 2):
        return rows
    width, filled = max(map(len, plain)), max(map(reach, plain))
    # A spreadsheet pads every row to the widest. Then only other names show a comment for one.
    named = not any(map(_is_value, plain[0])) and reach(plain[0]) == filled
    if named and not rows[0][1][0].startswith("%"):
        width = filled
    return [
        (number, cells)
        for number, cells in rows
        if number == header_row
        or not cells[0].startswith(COMMENT_MARKS)
        or reach(cells) - (cells[0] in COMMENT_MARKS) <= width
    ]


def _header_position(rows: list[Sequence[str]]) -> int:
    counts = [sum(bool(cell.strip()) for cell in cells) for cells in rows]
    words = [not any(map(_is_value, cells)) for cells in rows]
    # Over a single column of data, the empty name of the row labels is half of the header.
    if len(rows[0]) == 2 == max(counts) and not rows[0][0].strip():
        counts[0] = 2
    wide = [2 * count > max(counts) for count in counts]
    at = wide.index(True)
    # Dashes name nothing, though they may fill more of a row than the names above them do.
    for i in (i for i in range(at + 1, len(rows)) if words[i]):
        counts[i] -= sum(bool(_DASHES.fullmatch(cell)) for cell in rows[i])
    while at + 2 < len(rows) and rows[at][0].rstrip().endswith(":") and any(words[at + 1 :]):
        at += 1
    # Lines such as "Date:,2024-01-02" end at a row of words that is fuller than any of them.
    for i in range(at + 1, len(rows) - 1):
        if counts[i] > max(counts[:i]) and words[i] and not all(words[i + 1 : i + 3]):
            at = i if not all(words[:i]) and counts[i] >= max(counts) - 1 else at
    # A title of several cells gives way to a fuller row of words, if that is above the numbers.
    numbers = next((i for i in range(at + 1, len(rows)) if wide[i] and not words[i]), at + 1)
    at = max(range(at, numbers), key=counts.__getitem__)
    while at + 1 < numbers and rows[at][0].startswith(_SURE_MARKS) and counts[at + 1] >= counts[at]:
        at += 1
    return at


def _has_names(number: int, header: Sequence[str], below: list[Row], notices: list[Notice]) -> bool:
    """Not if every cell is a number or turns up again in its own column, and some are numbers."""
    filled = [(i, name) for i, name in enumerate(header) if name.strip()]
    words = [(i, name) for i, name in filled if not _NUMBER.fullmatch(name)]
    # An empty corner over the rows' labels is how pandas and R write a header.
    corner = not header[0].strip() and all(cells[0].strip() for _, cells in below)
    if (
        corner
        or len(words) == len(filled)
        or not all(any(list(cells[i : i + 1]) == [name] for _, cells in below) for i, name in words)
    ):
        return True
    plain = [label(name) for _, name in filled if re.fullmatch(r"\x00?\d+(\.\d+)?", name)]
    steps = {float(b) - float(a) for a, b in pairwise(plain)}
    years = all(re.fullmatch(r"(19|20)\d\d", name) for name in plain)
    if steps and min(steps) > 0 and (len(plain) > 3 or years):
        raise invalid(
            "/query/header_row",
            f"Row {number} holds rising numbers, which may be data, or names such as years. Pass "
            f"header_row={number} if they are names, and header_row=0 if they are data.",
            code="ambiguous_file",
        )
    message = (
        f"Row {number} holds data, so the columns were named column_1 and so on. If it holds the "
        f"names, pass header_row={number}."
    )
    notices.append(Notice(code="no_header", message=message))
    return False


def _numeric_columns(rows: list[Row]) -> list[int]:
    return [
        i
        for i, cells in enumerate(zip(*(cells for _, cells in rows), strict=False))
        if any(map(_NUMBER.fullmatch, cells))
        and all(_NUMBER.fullmatch(c) or c.strip() in MISSING_AMONG_NUMBERS for c in cells)
    ]


def _may_be_data(header: Sequence[str], below: list[Row]) -> bool:
    numeric = [header[i] for i in _numeric_columns(below) if i < len(header)]
    mostly = 2 * sum(bool(NUMBER_START.match(name)) for name in header) > len(header)
    return mostly or (bool(numeric) and all(map(_NUMBER.fullmatch, numeric)))


def _units_and_rules(below: list[Row]) -> list[int]:
    """The numbers of the rows between the names and the data."""
    rules = [row for i, row in enumerate(below[:3]) if _is_rule(row[1], below[i + 1 :])]
    rest = [row for row in below if row not in rules]
    skipped = rules + rest[:1] * _is_units(rest)
    return [number for number, _ in takewhile(skipped.__contains__, below)]


def _is_rule(cells: Sequence[str], below: list[Row]) -> bool:
    """Only dashes, unless those are how the rows below say that a value is missing."""
    filled = {cell.strip() for cell in cells} - {""}
    if not below or not all(map(_DASHES.fullmatch, filled)):
        return False
    data = (cells for _, cells in below if any(map(_NUMBER.fullmatch, cells)))
    return not filled <= {cell.strip() for cells in data for cell in cells}


def _is_units(below: list[Row]) -> bool:
    """Words, and no number, over the columns of numbers."""
    if len(below) < 3 or any(map(_NUMBER.fullmatch, first := below[0][1])):
        return False
    over = [first[i].strip() for i in _numeric_columns(below[1:]) if i < len(first)]
    dashes = sum(bool(_DASHES.fullmatch(cell)) for cell in over)
    words = [c for c in over if c not in MISSING_AMONG_NUMBERS and not _DASHES.fullmatch(c)]
    # A value such as <0.1 or 5% is a fault in the data, which must not vanish.
    units = [cell for cell in words if not re.match(r"[<>≤≥~$€£]?\s?-?[.,]?\d+(?![\d^/])", cell)]
    return len(units) == len(words) > 0 and 2 * (len(units) + dashes) >= len(over)


def _has_row_names(header: Sequence[str], rows: list[Sequence[str]], notices: list[Notice]) -> bool:
    """R's write.table gives its first column no name, so that the header is one cell short."""
    if not rows or Counter(map(len, rows)).keys() != {len(header) + 1}:
        return False
    firsts = [cells[0] for cells in rows]
    words = not any(map(_NUMBER.fullmatch, firsts))
    counting = all(map(str.isdecimal, firsts)) and firsts == sorted(firsts, key=int)
    if len(set(firsts)) < len(firsts) or not (words or counting):
        return False
    if any(cells[-1].strip() for cells in rows):
        message = "The header is one cell short, so the first column was taken as row names."
        notices.append(Notice(code="row_names_assumed", message=f"{message} See row_names."))
        return True
    message = (
        "Every row ends in an empty cell that the header lacks, which was ignored. If instead the "
        "first cell names the row, as R writes it, the columns are shifted: pass row_names=true."
    )
    notices.append(Notice(code="possible_row_names", message=message))
    return False
