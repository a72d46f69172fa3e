"""What every reader gives, and the names of its columns."""

import unicodedata
from collections import Counter
from dataclasses import dataclass

from groupr2.errors import BODY, invalid, quoted
from groupr2.schemas.base import Notice
from groupr2.schemas.dataset import Reading
from groupr2.tables.table import Table

_MOST_ALIKE = 20


@dataclass(frozen=True)
class Read:
    table: Table
    reading: Reading
    notices: list[Notice]


def clean_name(name: str) -> str:
    return unicodedata.normalize("NFC", name.strip().strip("\ufeff\u200b"))


def check_names(names: list[str]) -> list[str]:
    if not names:
        raise invalid(BODY, "The file has no columns of numbers or text.")
    name, count = Counter(names).most_common(1)[0]
    if count > 1:
        raise invalid(BODY, f"{count} columns are named {quoted(name)}. Give each its own name.")
    return names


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
