"""From the names and patterns in flags to a request's groups, controls and terms."""

import re
from typing import Any

from groupr2.client.errors import invalid
from groupr2.client.patterns import ONE_COLUMN, matching, with_columns
from groupr2.errors import quoted

_MOST_ORDERS = 10_000


def roles(flags: dict[str, Any], columns: list[str]) -> dict[str, Any]:
    """What each column or term is to do. Fields that an older service lacks are left out."""
    terms = _terms(flags, columns)
    groups: dict[str, list[str]] = {}
    for group, given in flags["groups"]:
        groups.setdefault(group, []).append(given)
    fields = {"groups": groups, "controls": flags.get("controls", ()), "terms": terms}
    if automatic := flags.get("auto_groups"):
        fields["auto_groups"] = {"columns": automatic, "by": flags["auto_groups_by"] or "column"}
    others = {name: flags.get(name) for name in ONE_COLUMN}
    others["weights"] = {"column": flags.get("weights")}
    found = with_columns(fields | others, columns)
    return {name: found[name] for name in fields if found[name]}


def _terms(flags: dict[str, Any], columns: list[str]) -> dict[str, dict[str, Any]]:
    terms: dict[str, dict[str, Any]] = dict(flags.get("terms") or {})
    given = [
        (name, kind, value)
        for kind in ("spline", "lags", "interaction", "varying")
        for name, value in flags.get(kind, ())
    ]
    names = [*columns, *terms, *(name for name, _, _ in given)]
    for name, kind, value in given:
        if name in terms:
            raise invalid(f"Two terms are called {quoted(name)}. Rename one.")
        # A column's own name may have a colon in it.
        column, suffix = (
            value.rsplit(":", 1) if ":" in value and value not in names else (value, None)
        )
        if kind == "interaction":
            terms[name] = {kind: matching(value, names, [name, flags["response"]])}
        elif kind == "varying":
            terms[name] = {kind: column} | ({"slope": suffix} if suffix else {})
        elif kind == "lags":
            terms[name] = {kind: column, "orders": _orders("1" if suffix is None else suffix)}
        elif suffix is None:
            terms[name] = {kind: column}
        elif re.fullmatch(r"\d{1,9}", suffix):
            terms[name] = {kind: column, "df": int(suffix)}
        else:
            raise invalid(f"{quoted(value)} is no column, nor COLUMN:DF such as age:6.")
    return terms


def _orders(given: str) -> list[int]:
    orders: list[int] = []
    for part in given.split(","):
        found = re.fullmatch(r"(\d{1,9})(?:-(\d{1,9}))?", part.strip())
        span = range(int(found[1]), int(found[2] or found[1]) + 1) if found else range(0)
        if not 0 < len(span) <= _MOST_ORDERS:
            raise invalid(f"{quoted(given)} is no list of lags. Write one as 1,2,12 or as 1-4.")
        orders += span
    return orders
