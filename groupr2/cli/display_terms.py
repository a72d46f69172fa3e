"""What a fit derived from the columns, for a terminal: effects, groups and reference levels."""

from collections.abc import Mapping
from typing import Any

from groupr2.cli.terminal import (
    console,
    define,
    figures,
    heading,
    heads,
    number,
    print_table,
    printable,
)

_Result = Mapping[str, Any]
_CURVE_POINTS, _MEMBERS = 9, 12


def show_effects(result: _Result) -> None:
    for effect in result.get("effects", []):
        name, column, points = effect["name"], effect["column"], effect["points"]
        if effect["kind"] == "spline":
            heading(printable(f"The curve of {name}, set against its average over the rows"))
            last = len(points) - 1
            shown = sorted({round(i * last / (_CURVE_POINTS - 1)) for i in range(_CURVE_POINTS)})
            # Enough digits to tell the points apart, which years or timestamps need.
            places = [points[i]["at"] for i in shown]
            labels = [number(at) for at in places]
            if len(set(labels)) < len(labels):
                labels = [f"{at:.12g}" for at in places]
            labels = [
                points[i].get("date") or label for i, label in zip(shown, labels, strict=True)
            ]
            rows = [[label, *figures(points[i])] for label, i in zip(labels, shown, strict=True)]
            print_table([printable(column), *heads(result)], rows)
        else:
            heading(printable(f"The lags of {column} in {name}"))
            rows = [[f"{point['at']:.0f}", *figures(point)] for point in points]
            if effect["sum"]:
                rows.append(["sum", *figures(effect["sum"])])
            print_table(["lag", *heads(result)], rows)


def show_varying(result: _Result) -> None:
    if terms := result.get("varying"):
        heading("Varying terms")
        rows = [[t["name"], t["group"], str(t["levels"]), *figures(t["sd"])] for t in terms]
        print_table(["sd of", "group", "levels", *heads(result)], rows, names=2)
        define(["sd"])


def show_auto_groups(result: _Result) -> None:
    if not (groups := result.get("auto_groups")):
        return
    heading("The groups that were made")
    clusters = {name: members for name, members in groups.items() if len(members) > 1}
    if clusters:
        print_table(["group", "columns"], [[n, _listed(m)] for n, m in clusters.items()], names=2)
    if alone := [name for name in groups if name not in clusters]:
        console().print(f"Each alone: {printable(_listed(alone))}")


def show_reference_levels(result: _Result) -> None:
    if references := [f"{name}[{level}]" for name, level in result["reference_levels"].items()]:
        console().print(f"  Reference levels: {printable(', '.join(references))}", style="dim")


def _listed(names: list[str]) -> str:
    more = f" and {len(names) - _MEMBERS} more" if len(names) > _MEMBERS else ""
    return ", ".join(names[:_MEMBERS]) + more
