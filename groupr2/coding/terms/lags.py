"""Lags: a column's values in earlier rows. They need the whole table, and so are built first."""

import numpy as np

from groupr2.coding.checks import complete_rows
from groupr2.coding.roles import Roles
from groupr2.coding.terms.learning import DoesNotVary, Learning
from groupr2.coding.terms.pace import calendar_warnings, pace_of
from groupr2.coding.terms.series import Locate, earlier_rows, step_of
from groupr2.coding.wording import listed
from groupr2.errors import invalid, quoted
from groupr2.schemas.base import Notice
from groupr2.schemas.coding import Lags
from groupr2.schemas.terms import LagsSpec
from groupr2.stats.arrays import Ints
from groupr2.tables.place import Place, row_name
from groupr2.tables.table import Column, Table, as_text, incomplete_rows, row_count


def with_lags(table: Table, roles: Roles, place: Place) -> tuple[Table, list[Notice]]:
    """With the lag columns that it lacks. A row without its history has gaps in them."""
    added: Table = {}
    notices = []
    for name, spec in roles.terms.items():
        if isinstance(spec, LagsSpec) and spec.columns(name)[0] not in table:
            check_placed(spec, table, place, drop=roles.options.drop_incomplete)
            resolved, locate = _resolved(spec, table, place), _within(place)
            earlier = earlier_rows(resolved, table, locate)
            notices += calendar_warnings(resolved, table, locate, None)
            column = table[spec.lags]
            column = as_text(column) if spec.lags in roles.options.categorical else column
            added |= shifted(spec.columns(name), column, earlier)
    return table | added, notices + history_notices(added, place, notices)


def lagged_rows(spec: LagsSpec, table: Table, place: Place) -> Ints:
    """For each order, the row of a training table that each row's lag comes from, or −1."""
    return earlier_rows(_resolved(spec, table, place), table, _within(place))


def check_placed(spec: LagsSpec, table: Table, place: Place, *, drop: bool | None) -> None:
    """Every row needs its time and its series, unless incomplete rows are to be dropped."""
    if keys := {name: table[name] for name in (spec.time, spec.panel) if name}:
        complete_rows(keys, place, drop=drop)


def shifted(names: list[str], column: Column, earlier: Ints) -> Table:
    values = np.append(column.values, np.nan)[earlier]
    return {name: Column(each, column.levels) for name, each in zip(names, values, strict=True)}


def history_notices(lagged: Table, place: Place, warned: list[Notice]) -> list[Notice]:
    """What was `warned` of the times may be why no row has its history."""
    if not lagged or not (lacking := incomplete_rows(lagged)).any():
        return []
    names = listed([name for name, column in lagged.items() if column.missing])
    if lacking.all():
        detail = (
            f"None of the {len(lacking)} rows of {place.field} has the earlier rows that {names} "
            "need. Add rows, use lower orders, or check time, step and panel."
        )
        raise invalid(place.table, detail + likely_cause(warned))
    message = (
        f"{lacking.sum()} of the {len(lacking)} rows of {place.field}, first "
        f"{row_name(int(lacking.argmax()))}, lack the earlier values for {names}, and were dropped."
    )
    return [Notice(code="rows_without_history", message=message)]


def likely_cause(warned: list[Notice]) -> str:
    """To end a refusal for want of history, since a refusal carries no warnings."""
    return next((f" {each.message}" for each in warned if each.code == "dates_as_numbers"), "")


def learn(name: str, spec: LagsSpec, learning: Learning) -> Lags:
    given = learning.given
    known = np.flatnonzero(~np.isnan(given[spec.lags].values))
    if not len(known):
        if learning.roles.options.drop_constant:
            raise DoesNotVary
        detail = f"Column {quoted(spec.lags)} has no value in these rows. Add rows."
        raise invalid(learning.place.column(spec.lags), detail)
    return Lags(
        name=name,
        columns=spec.columns(name),
        sources=[learning.source(spec.lags, rows=known)],
        spec=_resolved(spec, given, learning.place),
        pace=pace_of(spec, given, _within(learning.place)),
    )


def build(term: Lags, table: Table) -> Table:
    return {name: table[name] for name in term.columns}


def count_without_history(columns: list[str], table: Table) -> int:
    lagged = {name: table[name] for name in columns if name in table}
    return int(incomplete_rows(lagged).sum()) if lagged and row_count(table) else 0


def _resolved(spec: LagsSpec, table: Table, place: Place) -> LagsSpec:
    return spec.model_copy(update={"step": step_of(spec, table, _within(place))})


def _within(place: Place) -> Locate:
    return lambda row: (place, row)
