"""Learning a request's terms, and restating the request in the plain columns that they make."""

from dataclasses import dataclass, replace

import numpy as np

from groupr2.coding.checks import complete_rows
from groupr2.coding.constant import is_constant
from groupr2.coding.learn import check_enough_rows
from groupr2.coding.roles import Roles
from groupr2.coding.room import Room
from groupr2.coding.terms import kinds
from groupr2.coding.terms.declared import lag_columns
from groupr2.coding.terms.lags import with_lags
from groupr2.coding.terms.learning import DoesNotVary, Learning
from groupr2.errors import invalid, pointer, quoted
from groupr2.schemas.base import Notice
from groupr2.schemas.coding import Coding, Lags, Spline, Term
from groupr2.schemas.terms import LagsSpec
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

    def marked(self, coding: Coding) -> Coding:
        """The coding of those columns, told of the terms. Ranges are judged on raw columns."""
        owners = {column: term.name for term in self.terms for column in term.columns}
        variables = [
            v.model_copy(update={"term": owners[v.name], "extent": None}) if v.name in owners else v
            for v in coding.variables
        ]
        return coding.model_copy(update={"variables": variables, "derived": self.terms})


def row_inputs(table: Table, roles: Roles) -> Table:
    """The columns in which a row needs its own values, of a table that has its lag columns."""
    own = [spec for spec in roles.terms.values() if not isinstance(spec, LagsSpec)]
    names = [*roles.predictors, *(name for spec in own for name in spec.reads.values())]
    names = [name for name in names if name not in roles.terms]
    if roles.options.drop_constant and row_count(table) > 1:
        names = [name for name in names if not is_constant(table[name], name, roles)]
    wanted = [roles.response, *names, roles.family.size, *lag_columns(roles.terms)]
    return {name: table[name] for name in wanted if name} or table


def expand(raw: Table, roles: Roles, place: Place, room: Room) -> Expanded:
    lagged = lag_columns(roles.terms)
    plain = [name for name in roles.predictors if name not in roles.terms]
    room.check(len(plain) + len(lagged))
    given, notices = with_lags(raw, roles, place)
    inputs = row_inputs(given, roles)
    table, rows, more = complete_rows(
        inputs, place, drop=roles.options.drop_incomplete, lagged=lagged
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
    if isinstance(term, Spline) and roles.predictors.get(term.sources[0].name, "") is None:
        return term.columns[1:] or term.columns
    return term.columns
