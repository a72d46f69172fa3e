"""The form of a check's answer."""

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
