"""The form of a check's answer."""

import json

from groupr2.errors import quoted
from groupr2.schemas.checks import Check


def passed(code: str, message: str) -> Check:
    return Check(code=code, passed=True, message=message)


def failed(code: str, message: str) -> Check:
    return Check(code=code, passed=False, message=message)


def listed(names: list[str]) -> str:
    """The first few of the caller's names, for a sentence."""
    shown = [quoted(name) for name in names[:3]]
    if len(names) > 3:
        shown.append(f"{len(names) - 3} more")
    return " and ".join(filter(None, [", ".join(shown[:-1]), shown[-1]]))


def as_varying(column: str) -> str:
    """The term to add, as a request would have it."""
    return json.dumps({"varying": column[:80]}, ensure_ascii=False)
