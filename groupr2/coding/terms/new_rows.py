"""New rows, checked as the raw columns that they are and then given their terms' columns."""

from collections.abc import Collection
from typing import Any

import numpy as np

from groupr2.coding.checks import check_new_rows, check_numeric
from groupr2.coding.encode import complete
from groupr2.coding.gaps import as_if_whole, filled
from groupr2.coding.terms import kinds
from groupr2.coding.terms.expand import TermPlace
from groupr2.coding.terms.history import Sent, new_lags, require_history
from groupr2.coding.terms.interaction import empty_cell_warnings
from groupr2.coding.terms.lags import history_notices
from groupr2.coding.terms.spline import checked_days
from groupr2.schemas.base import Notice
from groupr2.schemas.coding import Coding, Interaction, Lags, Spline, Variable
from groupr2.schemas.table import UnseenLevels
from groupr2.stats.arrays import Ints
from groupr2.tables.table import Column, Table


def lags_to_build(coding: Coding, present: Collection[str]) -> list[Lags]:
    """Those whose columns the new rows do not give by name."""
    return [term for term in coding.lags if not all(name in present for name in term.columns)]


def row_variables(coding: Coding, to_build: Collection[Lags] = ()) -> list[Variable]:
    """What each row needs: the plain predictors, the lags, and what other terms are made of."""
    fitted = {v.name: v for v in coding.variables}
    variables = {name: v for name, v in fitted.items() if v.term is None}
    building = {term.name for term in to_build}
    for term in coding.derived:
        if not isinstance(term, Lags):
            # Dates that are levels as well must be known ones.
            variables |= {v.name: v for v in term.sources if _is_open(variables.get(v.name))}
            continue
        # Lags that are built have their range judged in the raw column.
        extent = None if term.name in building else term.sources[0].extent
        for name in term.columns:
            like = fitted.get(name, term.sources[0])
            variables[name] = like.model_copy(update={"name": name, "extent": extent, "term": None})
    if coding.imputation:
        variables |= {v.name: v for v in coding.imputation.variables if v.name not in variables}
    return list(variables.values())


def _is_open(earlier: Variable | None) -> bool:
    return earlier is None or bool(earlier.origin) or earlier.varying


def with_terms(coding: Coding, table: Table) -> tuple[Table, Table, Ints]:
    """For rows that have their lags: the table that `encode` takes, and then the rows that have all
    that the terms need, with their positions."""
    inputs = {v.name: table[v.name] for v in row_variables(coding)}
    inputs = filled(coding.imputation, inputs) if coding.imputation else inputs
    built, rows = complete(inputs)
    built = dict(built)
    for term in coding.derived:
        empty = dict.fromkeys(term.columns, Column(np.empty(0)))
        built |= kinds.build(term, built) if len(rows) else empty
    whole = kinds.spread(built, rows, inputs)
    names = [v.name for v in coding.variables] + coding.lag_columns
    names += [name for term in coding.varying for name in term.columns]
    if coding.imputation:
        # A row's interval is widened by what it lacked, and by the terms' slopes in that.
        names += inputs
    outcome = {name: table[name] for name in coding.row_columns if name in table}
    return outcome | {name: whole[name] for name in names}, built, rows


def checked_with_terms(
    coding: Coding,
    sent: Sent,
    history: Sent | None,
    *,
    scored: bool,
    drop: bool | None,
    unseen: UnseenLevels,
) -> tuple[Table, list[Notice]]:
    """Rows that are to be `scored` may lack their history, and are then dropped."""
    place, table = sent
    to_build, lagged, notices = lags_to_build(coding, table), Table(), list[Notice]()
    for term in to_build:
        columns, more = new_lags(term, sent, history, drop=drop, unseen=unseen)
        if not scored:
            require_history(term, columns, place, more)
        lagged |= columns
        notices += more
    notices += history_notices(lagged, place, notices)

    variables, table = row_variables(coding, to_build), table | lagged
    own: dict[str, Any] = {"variables": variables, "derived": [], "imputation": None}
    raw = Coding.model_construct(**dict(coding) | own)
    names = [*coding.row_columns, *(v.name for v in variables)]
    table = {name: table[name] for name in names if name in table}
    if not scored and coding.response in table and np.isnan(table[coding.response].values).all():
        del table[coding.response]
    made = [c for term in coding.derived for c in term.columns if c in lagged or c not in table]
    place = TermPlace(place.field, place.spec, dict.fromkeys(made, place.table))
    days, levelled = Table(), {v.name for v in variables if v.levels}
    for spline in (term for term in coding.derived if isinstance(term, Spline)):
        days |= checked_days(spline, table, place)
    checked = table | {name: column for name, column in days.items() if name not in levelled}
    checked = as_if_whole(coding.imputation, checked, variables) if coding.imputation else checked
    notices += check_new_rows(
        raw, checked, place, scored=scored, drop=drop, unseen=unseen, lagged=list(lagged)
    )
    with np.errstate(over="ignore", invalid="ignore"):
        coded, built, rows = with_terms(coding, table)
    for each in coding.derived:
        if isinstance(each, Interaction):
            notices += empty_cell_warnings(each, built, rows, place.field)
        for name in () if isinstance(each, Lags) else each.columns:
            check_numeric(Column(np.nan_to_num(built[name].values, nan=np.inf)), name, rows, place)
    return coded, list({notice.message: notice for notice in notices}.values())
