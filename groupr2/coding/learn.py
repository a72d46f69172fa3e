"""Learning a coding from the training table, and refusing a table that cannot be fitted."""

from collections import Counter

import numpy as np

from groupr2.coding.checks import check_numeric, check_observed, complete_rows
from groupr2.coding.classes import learn_classes
from groupr2.coding.constant import check_varies, dropped_notices, is_constant
from groupr2.coding.counts import check_informative
from groupr2.coding.extent import extent_of
from groupr2.coding.levels import level_finder
from groupr2.coding.ordinal import learn_order, scores_of
from groupr2.coding.response import responses, sizes
from groupr2.coding.roles import Roles
from groupr2.coding.room import Room
from groupr2.coding.status import censoring_as_event, learn_status, tied_times
from groupr2.coding.suspect_text import check_is_text, level_warnings
from groupr2.coding.weights import check_enough_weight, repeated, weight_columns, weights_in
from groupr2.errors import InvalidInput, TooLarge, invalid, pointer, quoted
from groupr2.schemas.base import Notice
from groupr2.schemas.coding import Coding, Variable
from groupr2.schemas.terms import VaryingSpec
from groupr2.stats.arrays import Ints
from groupr2.stats.families import FAMILIES
from groupr2.stats.families.survival import knots_for
from groupr2.stats.weights import Weights
from groupr2.tables.place import Place, suggestion
from groupr2.tables.table import Column, Table, as_text, number_label


def learn_coding(
    given: Table, roles: Roles, place: Place, room: Room
) -> tuple[Coding, list[Notice]]:
    options = roles.options
    table, rows, notices = complete_rows(
        given, place, drop=options.drop_incomplete, lagged=weight_columns(options.weights)
    )
    check_enough_rows(len(rows), 0, place)
    faults, variables, width = [], [], 0
    coding = Coding(
        response=roles.response,
        variables=[],
        weights=options.weights,
        size=roles.family.size,
        **roles.family.model_dump(include={"family", "offset", "status"}),
    )
    weights = weights_in(options.weights, table)
    held = {f"{name}[level]" for name, spec in roles.terms.items() if isinstance(spec, VaryingSpec)}
    try:
        _learn_response(coding, table, given, rows, roles, place, notices)
    except InvalidInput as error:
        faults += error.faults
    for name, column in ((name, table[name]) for name in roles.predictors if name in table):
        try:
            if name in held:
                variables.append(
                    Variable(name=name, group=roles.predictors[name], levels=None, varying=True)
                )
            elif not (roles.options.drop_constant and is_constant(column, name, roles)):
                check_varies(column, given[name], name, roles, place)
                group = roles.predictors[name]
                variable = learn_variable(column, name, group, rows, roles, place, notices, weights)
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
    check_enough_weight(weights, len(coding.terms) - coding.p)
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
) -> None:
    """Check the response and what is beside it, and give the coding its classes or its knots."""
    family, name, asked = FAMILIES[coding.family], coding.response, roles.family
    if name is None and family.baseline_sign:
        raise invalid("/response", f"The {family.name} prior depends on the response. Name it.")
    if name is not None and family.response == "events" and coding.size is None:
        coding.classes, more = learn_classes(table[name], name, asked.event, rows, place)
        notices += more
    elif name is not None and family.response == "classes":
        coding.classes, more = learn_order(table[name], name, asked.classes, rows, place)
        coding.points = scores_of(coding.classes)
        notices += more
    elif coding.status is not None:
        coding.classes = learn_status(table[coding.status], coding.status, asked.event, rows, place)
        notices += censoring_as_event(coding.status, coding.classes, asked.event)
    check_observed(coding, table, rows, place)
    if name is None or (family.discrete and coding.classes):
        return
    if family.discrete:
        check_informative(responses(coding, table), name, sizes(coding, table), family, place)
        return
    remedy = "The response must be numeric. For two classes, set family to binomial."
    check_numeric(table[name], name, rows, place, remedy)
    check_varies(table[name], given[name], name, roles, place)
    if family.response == "times":
        times, events = table[name].values, sizes(coding, table) > 0
        weights = weights_in(coding.weights, table)
        notices += tied_times(
            times, events.astype(float), (weights or Weights.equal(len(times))).values
        )
        weights = weights and weights.take(events)
        count = weights.values.sum() + 1e-9 if weights else events.sum()
        knots = knots_for(repeated(times[events], weights), count)
        coding.points, coding.last_time = knots.tolist(), float(times.max())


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
    weights: Weights | None = None,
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
    present, first_rows = np.unique(column.values, return_index=True)
    counts = np.unique(repeated(column.values, weights), return_counts=True)[1]
    levels = [(column.levels or ())[int(i)] for i in present]
    if not declared:
        check_is_text(column, name, rows, place, notices)
    counted = round(weights.copies.sum()) if weights else len(rows)
    if len(levels) == counted:
        raise invalid(
            place.column(name),
            f"Column {quoted(name)} has a different level in every row, like an identifier. "
            "Leave it out, or send it as numbers.",
        )
    notices += level_warnings(name, levels, counted)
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
