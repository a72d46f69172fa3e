"""From names and patterns such as g_* to the columns that a request lists."""

from collections.abc import Collection, Iterable, Mapping
from fnmatch import fnmatchcase
from typing import Any

from groupr2.client.errors import invalid
from groupr2.coding.wording import listed
from groupr2.errors import quoted

# One name or pattern, or several. A DataFrame's column may be named by a number.
Columns = str | int | Iterable[Any]
# The fields that name a column which is no predictor.
ONE_COLUMN = ("response", "trials", "exposure", "status", "offset", "cluster", "time")


def with_columns(fields: Mapping[str, Any], columns: list[str]) -> dict[str, Any]:
    """A request's fields, with each pattern in its groups and controls replaced by columns."""
    terms, fields = fields.get("terms") or {}, dict(fields)
    names = list(dict.fromkeys([*columns, *terms]))
    taken = set(single_columns(fields))
    # A spline has its column's straight line in it, and keys are no predictors.
    taken |= {
        term.get(field)
        for term in terms.values()
        for field in ("spline", "time", "panel", "varying")
    }
    if "controls" in fields:
        fields["controls"] = matching(fields["controls"], names, taken)
        taken.update(fields["controls"])
    if "groups" in fields:
        fields["groups"] = {str(g): matching(c, names, taken) for g, c in fields["groups"].items()}
        taken.update(name for group in fields["groups"].values() for name in group)
    if (automatic := fields.get("auto_groups")) is not None:
        automatic = automatic if isinstance(automatic, Mapping) else {"columns": automatic}
        chosen = dict.fromkeys(matching(automatic.get("columns", "*"), names, taken))
        fields["auto_groups"] = {**automatic, "columns": list(chosen)}
    if "categorical" in fields:
        fields["categorical"] = matching(fields["categorical"], columns, ())
    return fields


def matching(given: Columns, names: list[str], taken: Collection[object]) -> list[str]:
    """A column's exact name is never a list or a pattern, and patterns pass over `taken`."""
    known = set(names)

    def one(text: str) -> list[str]:
        if text in known:
            return [text]
        if "," in text:
            return [name for part in text.split(",") for name in one(part.strip())]
        if not set(text) & set("*?["):
            return [text]
        if not (found := [name for name in names if fnmatchcase(name, text) and name not in taken]):
            free = [name for name in names if name not in taken]
            others = f"Those without another use are {listed(free)}." if free else "All are in use."
            raise invalid(f"No column matches {quoted(text)}. {others}")
        return found

    several = given if isinstance(given, Iterable) and not isinstance(given, str) else [given]
    return [name for each in several for name in one(str(each))]


def single_columns(fields: Mapping[str, Any]) -> list[Any]:
    """Those that the fields name for a use other than predicting, with None for each absent."""
    weights = fields.get("weights")
    column = weights.get("column") if isinstance(weights, Mapping) else None
    return [*(fields.get(name) for name in ONE_COLUMN), column]
