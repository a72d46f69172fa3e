"""Columns that do not vary: refusing them or, under `drop_constant`, leaving them out."""

import numpy as np

from groupr2.coding.roles import Roles
from groupr2.coding.wording import listed
from groupr2.errors import invalid, quoted
from groupr2.schemas.base import Notice
from groupr2.schemas.coding import Coding
from groupr2.schemas.prior import PriorSpec
from groupr2.tables.place import Place
from groupr2.tables.table import Column, Table, as_text, row_count


def is_constant(column: Column, name: str, roles: Roles) -> bool:
    """Whether the cells that are not missing are all alike, but for rounding."""
    values = (as_text(column) if name in roles.options.categorical else column).values
    values = values[~np.isnan(values)]
    return not len(values) or bool(np.ptp(values / 2) <= 5e-15 * np.abs(values).max())


def check_varies(column: Column, given: Column, name: str, roles: Roles, place: Place) -> None:
    """`given` is the column as it was before incomplete rows were dropped."""
    categorical = column.levels is not None or name in roles.options.categorical
    if is_constant(column, name, roles):
        fault = f"is constant ({column.values[0]:g})"
        if categorical:
            text = as_text(column)
            fault = f"has the single level {quoted((text.levels or ())[int(text.values[0])])}"
        remedy = "Leave it out, or set drop_constant."
        if name == roles.response:
            remedy = "Choose a response that varies."
        if not is_constant(given, name, roles):
            fault += " once the incomplete rows are dropped, though it varies in the whole table"
            remedy += " Or fill in the cells that those rows lack."
        detail = f"Column {quoted(name)} {fault}, so nothing can be learnt from it. {remedy}"
        raise invalid(place.column(name), detail)
    if not categorical and np.ptp(column.values / 2) < 5e-61:
        detail = f"Column {quoted(name)} varies by less than 1e-60. Give it in smaller units."
        raise invalid(place.column(name), detail)


def without_constant(table: Table, roles: Roles) -> Table:
    """Applied before rows are checked, so that gaps in a column that is left out cost no row."""
    if not roles.options.drop_constant or row_count(table) < 2:
        return table
    constant = {name for name in roles.predictors if is_constant(table[name], name, roles)}
    _check_any_left(constant, roles)
    unused = constant - roles.beside.keys()
    return {name: column for name, column in table.items() if name not in unused}


def dropped_notices(dropped: list[str], roles: Roles) -> list[Notice]:
    if not dropped:
        return []
    _check_any_left(set(dropped), roles)
    message = f"These columns do not vary in the rows used, and were left out: {listed(dropped)}."
    if emptied := _emptied(set(dropped), roles):
        message += f" So were these groups, which had no other column: {listed(emptied)}."
    return [Notice(code="columns_dropped", message=message)]


def for_groups_left(spec: PriorSpec, coding: Coding, roles: Roles) -> PriorSpec:
    """The prior without its values for the groups that were left out."""
    emptied = set(_emptied(set(coding.dropped), roles))
    return spec.model_copy(
        update={
            field: {group: value for group, value in given.items() if group not in emptied}
            for field in ("group_concentration", "within_concentration")
            if isinstance(given := getattr(spec, field), dict)
        }
    )


def _emptied(dropped: set[str], roles: Roles) -> list[str]:
    left = {group for name, group in roles.predictors.items() if name not in dropped}
    return [g for g in dict.fromkeys(roles.predictors.values()) if g and g not in left]


def _check_any_left(dropped: set[str], roles: Roles) -> None:
    if all(name in dropped for name, group in roles.predictors.items() if group):
        detail = "Every column in the groups is constant in the rows used. Add one that varies."
        raise invalid("/groups", detail)
