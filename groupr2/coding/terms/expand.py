"""Learning a request's terms, and restating the request in the plain columns that they make."""

from dataclasses import dataclass, replace

import numpy as np

from groupr2.coding.checks import complete_rows
from groupr2.coding.constant import is_constant
from groupr2.coding.gaps import filled, imputable, indicator, learn_gaps, with_indicators
from groupr2.coding.learn import check_enough_rows
from groupr2.coding.roles import Roles
from groupr2.coding.room import Room
from groupr2.coding.terms import kinds
from groupr2.coding.terms.declared import lag_columns
from groupr2.coding.terms.lags import with_lags
from groupr2.coding.terms.learning import DoesNotVary, Learning
from groupr2.coding.weights import weight_columns
from groupr2.errors import invalid, pointer, quoted
from groupr2.schemas.base import Notice
from groupr2.schemas.coding import Coding, Imputation, Lags, Spline, Term, VaryingTerm
from groupr2.schemas.terms import LagsSpec
from groupr2.stats.arrays import Ints
from groupr2.tables.place import Place
from groupr2.tables.table import Column, Table, row_count


@dataclass(frozen=True)
class TermPlace(Place):
    """A term's column is nowhere in the table as sent, so its faults point elsewhere."""

    elsewhere: dict[str, str]

    def column(self, name: str) -> str:
        return self.elsewhere.get(name) or super().column(name)

    def cell(self, name: str, row: int) -> str:
        return self.elsewhere.get(name) or super().cell(name, row)


@dataclass(frozen=True)
class Expanded:
    """The request as it would be with the terms' columns built by hand."""

    table: Table
    roles: Roles
    place: Place
    terms: list[Term]
    notices: list[Notice]
    imputation: Imputation | None

    def marked(self, coding: Coding) -> Coding:
        """The coding of those columns, told of the terms. Ranges are judged on raw columns."""
        owners = {column: term.name for term in self.terms for column in term.columns}
        owners |= (
            {indicator(name): name for name in self.imputation.missing} if self.imputation else {}
        )
        variables = [
            v.model_copy(update={"term": owners[v.name], "extent": None}) if v.name in owners else v
            for v in coding.variables
        ]
        learnt = {"variables": variables, "derived": self.terms, "imputation": self.imputation}
        return coding.model_copy(update=learnt)


def row_inputs(table: Table, roles: Roles) -> Table:
    """The columns in which a row needs its own values, of a table that has its lag columns."""
    own = [spec for spec in roles.terms.values() if not isinstance(spec, LagsSpec)]
    names = [*roles.predictors, *(name for spec in own for name in spec.reads.values())]
    names = [name for name in names if name not in roles.terms]
    if roles.options.drop_constant and row_count(table) > 1:
        names = [name for name in names if not is_constant(table[name], name, roles)]
    wanted = [roles.response, *names, *roles.beside, *lag_columns(roles.terms)]
    return {name: table[name] for name in wanted if name} or table


def rows_in_use(table: Table, roles: Roles) -> Ints:
    """Of a table that has its lag columns: those with weight, and all that is not imputed."""
    inputs, spared = row_inputs(table, roles), imputable(table, roles)
    usable = np.ones(row_count(table), dtype=bool)
    for name in inputs.keys() - spared:
        usable &= ~np.isnan(inputs[name].values)
    for name in weight_columns(roles.options.weights):
        usable &= table[name].values > 0
    return np.flatnonzero(usable)


def expand(raw: Table, roles: Roles, place: Place, room: Room) -> Expanded:
    lagged = lag_columns(roles.terms)
    room.check(len(roles.predictors.keys() - roles.terms.keys()) + len(lagged))
    given, notices = with_lags(raw, roles, place)
    imputation = None
    if roles.options.impute and len(usable := rows_in_use(given, roles)) >= 3:
        imputation, more = learn_gaps(given, usable, roles, place, room)
        given, notices = filled(imputation, given, usable), notices + more
        roles = with_indicators(imputation, given, usable, roles)
    elif roles.options.impute:
        # So that the refusal is of what could not be filled.
        spared = imputable(given, roles)
        needed = {name: c for name, c in row_inputs(given, roles).items() if name not in spared}
        complete_rows(needed or given, place, drop=roles.options.drop_incomplete, lagged=lagged)
        check_enough_rows(len(usable), 0, place)
    plain = [name for name in roles.predictors if name not in roles.terms]
    inputs = row_inputs(given, roles)
    table, rows, more = complete_rows(
        inputs,
        place,
        drop=roles.options.drop_incomplete,
        lagged=[*lagged, *weight_columns(roles.options.weights)],
    )
    check_enough_rows(len(rows), 0, place)
    learning = Learning(roles, place, given, dict(table), rows, room, len(plain), more)
    taken = {*roles.pointers, *roles.terms}
    for name, spec in roles.terms.items():
        try:
            term = learning.terms[name] = kinds.learn(name, spec, learning)
        except DoesNotVary:
            learning.table[name] = Column(np.zeros(len(rows)))
            continue
        learning.width += len(term.columns)
        for column in term.columns:
            if column in taken:
                detail = f"Two columns would both be named {quoted(column)}. Rename one."
                raise invalid(pointer("terms", name), detail)
            taken.add(column)
        learning.table |= kinds.build(term, learning.table)
    terms = list(learning.terms.values())
    elsewhere = {c: pointer("terms", term.name) for term in terms for c in term.columns}
    return Expanded(
        kinds.spread(learning.table, rows, inputs | {name: given[name] for name in plain}),
        _restated(roles, learning.terms),
        TermPlace(place.field, place.spec, elsewhere),
        terms,
        list({notice.message: notice for notice in notices + learning.notices}.values()),
        imputation,
    )


def _restated(roles: Roles, terms: dict[str, Term]) -> Roles:
    names = {
        column: name
        for name in roles.predictors
        for column in (_fitted_columns(terms[name], roles) if name in terms else [name])
    }
    predictors = {column: roles.predictors[name] for column, name in names.items()}
    further = {c: roles.further_groups[n] for c, n in names.items() if n in roles.further_groups}
    categorical, references = [*roles.options.categorical], dict(roles.options.reference_levels)
    for term in terms.values():
        if isinstance(term, Lags) and term.sources[0].levels:
            categorical += term.columns
            if term.spec.lags in references:
                references |= dict.fromkeys(term.columns, references[term.spec.lags])
    # The rows have been checked, and those that are left out reported.
    changes = {"categorical": categorical, "reference_levels": references, "drop_incomplete": True}
    options = roles.options.model_copy(update=changes)
    return replace(roles, predictors=predictors, further_groups=further, options=options)


def _fitted_columns(term: Term, roles: Roles) -> list[str]:
    """A spline leaves its line to a control that is the same line."""
    if isinstance(term, VaryingTerm):
        return term.columns[:1]
    if isinstance(term, Spline) and roles.predictors.get(term.sources[0].name, "") is None:
        return term.columns[1:] or term.columns
    return term.columns
