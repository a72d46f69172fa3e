"""What every reader gives, and the names of its columns."""

import unicodedata
from collections import Counter
from dataclasses import dataclass

from groupr2.errors import BODY, invalid, quoted
from groupr2.schemas.base import Notice
from groupr2.schemas.dataset import Reading
from groupr2.tables.place import numbered
from groupr2.tables.table import Table

_MOST_ALIKE = 20


@dataclass(frozen=True)
class Read:
    table: Table
    reading: Reading
    notices: list[Notice]


def clean_name(name: str) -> str:
    return unicodedata.normalize("NFC", name.strip().strip("\ufeff\u200b"))


def distinct_names(names: list[str]) -> tuple[list[str], list[Notice]]:
    """No column keeps a name that several share, so that no request gets one of them by chance."""
    if not names:
        raise invalid(BODY, "The file has no columns of numbers or text.")
    counts, last, distinct, notices = Counter(names), Counter[str](), [], []
    for name in names:
        own = name
        while counts[name] > 1 and own in counts:
            last[name] += 1
            own = numbered(name, last[name])
        distinct.append(own)
        if own != name:
            rest = (
                f"is one of {counts[name]} that share a name, so no column {quoted(name)} is left."
            )
            notices.append(column_notice("duplicate_names", own, rest))
    return distinct, few(notices)


def column_notice(code: str, name: str, rest: str) -> Notice:
    return Notice(code=code, message=f"Column {quoted(name)} {rest}")


def few(notices: list[Notice]) -> list[Notice]:
    """Of each code, the first few and a count of the rest, since a file may have thousands."""
    seen, kept = Counter[str](), []
    for notice in notices:
        seen[notice.code] += 1
        kept += [notice] * (seen[notice.code] <= _MOST_ALIKE)
    return kept + [
        Notice(code=code, message=f"{count - _MOST_ALIKE} more columns have the warning {code}.")
        for code, count in seen.items()
        if count > _MOST_ALIKE
    ]
