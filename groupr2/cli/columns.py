"""From the names and patterns in flags to a request's groups, controls and terms."""

import re
from collections.abc import Collection, Iterable
from fnmatch import fnmatchcase
from typing import Any

from groupr2.cli.client import BAD_INPUT, Failure
from groupr2.coding.wording import listed
from groupr2.errors import quoted

_MOST_ORDERS = 10_000


def roles(flags: dict[str, Any], columns: list[str]) -> dict[str, Any]:
    """What each column or term is to do. Fields that an older service lacks are left out."""
    terms = _terms(flags, columns)
    names = list(dict.fromkeys([*columns, *terms]))
    taken = [flags.get(name) for name in ("response", "trials", "exposure", "cluster", "time")]
    # A spline has its column's straight line in it, and lags' keys are no predictors.
    taken += [term.get(field) for term in terms.values() for field in ("spline", "time", "panel")]
    controls = _all(flags.get("controls", ()), names, taken)
    groups: dict[str, list[str]] = {}
    for group, given in flags["groups"]:
        groups.setdefault(group, []).extend(matching(given, names, taken + controls))
    fields: dict[str, Any] = {"groups": groups, "controls": controls, "terms": terms}
    if automatic := flags.get("auto_groups"):
        taken += [*controls, *(name for group in groups.values() for name in group)]
        chosen = list(dict.fromkeys(_all(automatic, names, taken)))
        fields["auto_groups"] = {"columns": chosen, "by": flags["auto_groups_by"] or "column"}
    return {name: value for name, value in fields.items() if value}


def _all(given: Iterable[str], names: list[str], taken: Collection[object]) -> list[str]:
    return [name for each in given for name in matching(each, names, taken)]


def matching(given: str, names: list[str], taken: Collection[object]) -> list[str]:
    """A column's exact name is never a list or a pattern, and patterns pass over `taken`."""
    if given in names:
        return [given]
    if "," in given:
        return [name for part in given.split(",") for name in matching(part.strip(), names, taken)]
    if not set(given) & set("*?["):
        return [given]
    if not (found := [name for name in names if fnmatchcase(name, given) and name not in taken]):
        free = [name for name in names if name not in taken]
        others = f"Those without another use are {listed(free)}." if free else "All are in use."
        raise Failure(BAD_INPUT, f"No column matches {quoted(given)}. {others}")
    return found


def _terms(flags: dict[str, Any], columns: list[str]) -> dict[str, dict[str, Any]]:
    terms: dict[str, dict[str, Any]] = dict(flags.get("terms") or {})
    given = [
        (name, kind, value)
        for kind in ("spline", "lags", "interaction")
        for name, value in flags.get(kind, ())
    ]
    names = [*columns, *terms, *(name for name, _, _ in given)]
    for name, kind, value in given:
        if name in terms:
            raise Failure(BAD_INPUT, f"Two terms are called {quoted(name)}. Rename one.")
        # A column's own name may have a colon in it.
        column, suffix = (
            value.rsplit(":", 1) if ":" in value and value not in names else (value, None)
        )
        if kind == "interaction":
            terms[name] = {kind: matching(value, names, [name, flags["response"]])}
        elif kind == "lags":
            terms[name] = {kind: column, "orders": _orders("1" if suffix is None else suffix)}
        elif suffix is None:
            terms[name] = {kind: column}
        elif re.fullmatch(r"\d{1,9}", suffix):
            terms[name] = {kind: column, "df": int(suffix)}
        else:
            raise Failure(BAD_INPUT, f"{quoted(value)} is no column, nor COLUMN:DF such as age:6.")
    return terms


def _orders(given: str) -> list[int]:
    orders: list[int] = []
    for part in given.split(","):
        found = re.fullmatch(r"(\d{1,9})(?:-(\d{1,9}))?", part.strip())
        span = range(int(found[1]), int(found[2] or found[1]) + 1) if found else range(0)
        if not 0 < len(span) <= _MOST_ORDERS:
            raise Failure(
                BAD_INPUT, f"{quoted(given)} is no list of lags. Write one as 1,2,12 or as 1-4."
            )
        orders += span
    return orders
