"""How a text table is written: where it starts, its delimiter, and what its quotes mean."""

import re
from collections import Counter
from dataclasses import dataclass
from itertools import islice

from groupr2.errors import BODY, invalid
from groupr2.schemas.dataset import ReadOptions
from groupr2.tables.files.extent import LINE_CELLS, Extent, skipped_lines
from groupr2.tables.files.layout import COMMENT_MARKS, LOOK_AHEAD, NUMBER_START
from groupr2.tables.files.lines import LINE, filled_lines, first_rows

# A tie goes to the earlier one: commas turn up inside cells far more often than the others.
_DELIMITERS = "\t;|,"
_NAMED = {"tab": "\t", "space": " "}
_NO_TABLE = re.compile(
    rb'\s*(\{\s*"|\[\s*[\[{]|<[!?]|<[a-zA-Z][^<>]*>(?![,;|\t]))|--+\w*\r\nContent-Disp'
)
_ONE_COLUMN = re.compile(rb"[^,;|\t\n]+(\r?\n-?\d+(,\d+)?){2,}\s*\Z")
_MARKS = tuple(mark.encode() for mark in COMMENT_MARKS)
# Of the start of a file, what is enough to go by once it holds a few rows.
_ENOUGH_BYTES, _FEW_ROWS = 2**18, 6


@dataclass(frozen=True)
class Dialect:
    # The byte and the row at which the leading comments end, and whether there were any.
    start: int
    row: int
    commented: bool
    delimiter: str


def find_dialect(text: bytes, options: ReadOptions, extent: Extent) -> Dialect:
    start = re.match(rb"(\xef\xbb\xbf)*+", text).end()  # type: ignore[union-attr]
    if _NO_TABLE.match(text, start, start + 4096):
        raise invalid(
            BODY,
            "The body is JSON, markup or a form. Send the file itself as the raw body "
            "(with curl, --data-binary @file).",
        )
    declared = None
    if hint := re.compile(rb'"?sep=([,;|\t])"?(?=[\r\n])').match(text, start):
        declared, start = hint[1].decode(), hint.end()
    after, row = _last_comment(text, start, options.header_row, extent)
    if (
        text.startswith(_MARKS, after)
        and row != options.header_row
        and _is_prose(text, after, extent)
    ):
        after, row = next(LINE.finditer(text, after)).end(), row + 1
    given = _NAMED.get(options.delimiter or "", options.delimiter)
    delimiter = given or declared or _guess_delimiter(text, after, extent)
    return Dialect(after, row, bool(text[start:after].strip()), delimiter)


def ditto_marks(text: bytes, start: int, delimiter: str, extent: Extent) -> bool:
    """Whether a lone quote fills a cell, in a table that is regular if quotes mean nothing."""
    edge = re.escape(delimiter).encode() + rb"\r\n"
    if not re.compile(rb'"(?<![^%s]")(?![^%s])' % (edge, edge)).search(text, start):
        return False
    widths, count = set(), 0
    for line in filled_lines(text, start, extent):
        cells = line.rstrip(b"\r\n").split(delimiter.encode())
        widths.add(len(cells))
        quoted = b'"' in line and any(cell != b'"' and cell.startswith(b'"') for cell in cells)
        if quoted or len(widths) > 1:
            return False
        # No row beyond the limit can be read.
        if (count := count + len(cells)) > extent.settings.max_cells:
            break
        if count > 2 * extent.cells:
            extent.expect(cells=count)
    return True


def _last_comment(
    text: bytes, start: int, header_row: int | None, extent: Extent
) -> tuple[int, int]:
    """The byte and row of the last leading comment, which may be the header itself."""
    last, padding = (start, 1), skipped_lines(extent)
    for number, line in enumerate(LINE.finditer(text, start), 1):
        if number == header_row or (line[0].strip() and not line[0].startswith(_MARKS)):
            return last
        padding.add(LINE_CELLS)
        if line[0].strip():
            last = line.start(), number
    # They were not comments, but a table whose first column begins so.
    return start, 1


def _is_prose(text: bytes, start: int, extent: Extent) -> bool:
    """Whether this comment is no header, even if it has as many cells as the names below it."""
    lines = filled_lines(text, start, extent)
    comment, below = next(lines), next(lines, b"")
    if not below or below.startswith(_MARKS) or not re.match(rb"\S+ ", comment):
        return False
    pause = re.compile(rb"[,;] ")
    names = not any(NUMBER_START.match(cell) for cell in re.split(r'[,;|\t"]', below.decode()))
    spaced = bool(pause.search(comment)) and not pause.search(below)
    return comment.count(b'"') % 2 == 1 or (names and spaced)


def _guess_delimiter(text: bytes, start: int, extent: Extent) -> str:
    def rows(delimiter: str) -> list[list[str]]:
        found: list[list[str]] = []
        for (_, cells), at in islice(
            first_rows(text, start, 1, delimiter, True, extent), LOOK_AHEAD
        ):
            if at - start > _ENOUGH_BYTES and len(found) > _FEW_ROWS:
                break
            found.append(list(cells))
        return found

    def regularity(cut: list[list[str]]) -> int:
        """How many of the first rows have the same number of cells."""
        return max(Counter(len(cells) for cells in cut if len(cells) > 1).values(), default=0)

    present = [d for d in _DELIMITERS + " " if text.find(d.encode(), start, start + 2**22) >= 0]
    scores = {d: regularity(rows(d)) for d in present if d != " "}
    # One name over numbers such as 1,5 is one column.
    if scores.get(",") and _ONE_COLUMN.match(text[start : start + 1000].rpartition(b"\n")[0]):
        return ";"
    # With one column there is no delimiter to find, and the file is plain CSV.
    best = max(scores, key=scores.__getitem__) if any(scores.values()) else ","
    # Spaces are in most sentences, so they must cut a header and columns of numbers, and do better.
    if " " in present and regularity(spaced := [c for c in rows(" ") if c]) > scores.get(best, 0):
        width = len(spaced[-1])
        body = [cells for cells in spaced if len(cells) == width][1:]
        numeric = any(all(map(NUMBER_START.match, c)) for c in zip(*body, strict=True))
        above = spaced[: next(i for i, cells in enumerate(spaced) if len(cells) == width) + 1]
        headed = (
            len(above) == 1 or len(above[-2]) > 1 or not any(map(NUMBER_START.match, above[-1]))
        )
        if numeric and headed and 2 * len(body) >= len(spaced) - 1 > scores.get(best, 0) / 2:
            return " "
    return best
