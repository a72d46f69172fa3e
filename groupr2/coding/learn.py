"""Learning a coding from the training table, and refusing a table that cannot be fitted."""

from collections import Counter

import numpy as np

from groupr2.coding.checks import check_discrete, check_numeric, complete_rows
from groupr2.coding.classes import learn_classes
from groupr2.coding.constant import check_varies, dropped_notices, is_constant
from groupr2.coding.counts import check_informative
from groupr2.coding.extent import extent_of
from groupr2.coding.levels import level_finder
from groupr2.coding.response import responses, sizes
from groupr2.coding.roles import Roles
from groupr2.coding.room import Room
from groupr2.coding.suspect_text import check_is_text, level_warnings
from groupr2.errors import InvalidInput, TooLarge, invalid, pointer, quoted
from groupr2.schemas.base import Notice
from groupr2.schemas.coding import Coding, Variable
from groupr2.stats.arrays import Ints
from groupr2.stats.families import FAMILIES
from groupr2.tables.place import Place, suggestion
from groupr2.tables.table import Column, Table, as_text, number_label


def learn_coding(
    given: Table, roles: Roles, place: Place, room: Room
) -> tuple[Coding, list[Notice]]:
    table, rows, notices = complete_rows(given, place, drop=roles.options.drop_incomplete)
    check_enough_rows(len(rows), 0, place)
    faults, variables, width = [], [], 0
    coding = Coding(
        response=roles.response, variables=[], family=roles.family.family, size=roles.family.size
    )
    try:
        coding.classes = _learn_response(coding, table, given, rows, roles, place, notices)
    except InvalidInput as error:
        faults += error.faults
    for name, column in ((name, table[name]) for name in roles.predictors if name in table):
        try:
            if not (roles.options.drop_constant and is_constant(column, name, roles)):
                check_varies(column, given[name], name, roles, place)
                group = roles.predictors[name]
                variable = learn_variable(column, name, group, rows, roles, place, notices)
                variables.append(variable)
                width += variable.width * roles.parts(name)
                room.check_levels(variable)
            room.check(width)
        except InvalidInput as error:
            faults += error.faults
        except TooLarge:
            # A column that is not what it was meant to be may be why there are so many.
            if faults:
                break
            raise
    if faults:
        raise InvalidInput(faults)

    kept = {variable.name for variable in variables}
    dropped = [name for name in roles.predictors if name not in kept]
    coding.variables, coding.dropped = variables, dropped
    notices += dropped_notices(dropped, roles)
    check_enough_rows(len(rows), len(coding.terms) - coding.p, place)
    term, count = Counter(term for term, _ in coding.terms).most_common(1)[0]
    if count > 1:
        detail = f"Two coded columns would both be named {quoted(term)}. Rename one column."
        raise invalid(place.table, detail)
    return coding, notices


def _learn_response(
    coding: Coding,
    table: Table,
    given: Table,
    rows: Ints,
    roles: Roles,
    place: Place,
    notices: list[Notice],
) -> list[str] | None:
    """Check the response and its sizes, and give its classes if it is binary."""
    family, name = FAMILIES[coding.family], coding.response
    if name is not None and family.response == "events" and coding.size is None:
        classes, more = learn_classes(table[name], name, roles.family.event, rows, place)
        notices += more
        return classes
    if family.discrete:
        check_discrete(coding, table, rows, place)
        if name is not None:
            check_informative(responses(coding, table), name, sizes(coding, table), family, place)
    elif name is not None:
        remedy = "The response must be numeric. For two classes, set family to binomial."
        check_numeric(table[name], name, rows, place, remedy)
        check_varies(table[name], given[name], name, roles, place)
    return None


def check_enough_rows(rows: int, controls: int, place: Place) -> None:
    if rows < controls + 3:
        remedy = "Add rows, or move controls into a group." if controls else "Add rows."
        detail = f"The table has {rows} complete rows and needs at least {controls + 3}. {remedy}"
        raise invalid(place.table, detail)


def learn_variable(
    column: Column,
    name: str,
    group: str | None,
    rows: Ints,
    roles: Roles,
    place: Place,
    notices: list[Notice],
) -> Variable:
    options = roles.options
    declared, reference = name in options.categorical, options.reference_levels.get(name)
    if column.levels is None and not declared:
        if reference is not None:
            detail = f"Column {quoted(name)} is numeric and has no levels. List it in categorical."
            raise invalid(pointer("reference_levels", name), detail)
        check_numeric(column, name, rows, place)
        return Variable(name=name, group=group, levels=None, extent=extent_of(column.values))

    column = as_text(column)
    present, first_rows, counts = np.unique(column.values, return_index=True, return_counts=True)
    levels = [(column.levels or ())[int(i)] for i in present]
    if not declared:
        check_is_text(column, name, rows, place, notices)
    if len(levels) == len(rows):
        raise invalid(
            place.column(name),
            f"Column {quoted(name)} has a different level in every row, like an identifier. "
            "Leave it out, or send it as numbers.",
        )
    notices += level_warnings(name, levels, len(rows))
    chosen = 0 if reference is None else _find_reference(reference, levels, name)
    symmetric = options.level_coding == "symmetric" and group is not None
    order = np.argsort(first_rows if symmetric else np.arange(len(levels)) != chosen, kind="stable")
    return Variable(
        name=name,
        group=group,
        levels=[levels[i] for i in order],
        symmetric=symmetric,
        baseline=levels[chosen] if symmetric and reference is not None else None,
        counts=counts[order].tolist(),
    )


def _find_reference(reference: str | float, levels: list[str], name: str) -> int:
    label = reference if isinstance(reference, str) else number_label(reference)
    if (position := level_finder(levels)(label)) < 0:
        raise invalid(
            pointer("reference_levels", name),
            f"Column {quoted(name)} has no level {quoted(label)}. Choose one that occurs, "
            f"such as {quoted(levels[0])}.{suggestion(label, levels)}",
        )
    return position
