"""Reading rows to predict or to score, which must suit a coding that is already learnt."""

from groupr2.coding.checks import check_new_rows
from groupr2.coding.terms.new_rows import checked_with_terms
from groupr2.errors import invalid
from groupr2.schemas.base import Notice
from groupr2.schemas.coding import Coding
from groupr2.schemas.table import TableSpec, UnseenLevels
from groupr2.tables.place import Place
from groupr2.tables.table import Table, row_count
from service.caller import Caller
from service.caller.columns import check_has_size, read_columns
from service.caller.term_columns import (
    Unread,
    read_with_history,
    sent_rows,
)
from service.caller.upload_warnings import upload_warnings


async def read_new_rows(
    caller: Caller,
    place: Place,
    coding: Coding,
    *,
    scored: bool,
    drop: bool | None = None,
    unseen: UnseenLevels = "refuse",
    history: TableSpec | None = None,
) -> tuple[Table, list[Notice]]:
    stored, earlier = await caller.dataset(place), await find_history(caller, history, coding)
    table, notices = checked_rows(
        caller, place, stored, coding, scored=scored, drop=drop, unseen=unseen, history=earlier
    )
    return table, await upload_warnings(caller, place, coding) + notices


async def find_history(caller: Caller, spec: TableSpec | None, coding: Coding) -> Unread | None:
    if spec is None:
        return None
    if not coding.lags:
        raise invalid("/history", "The fit has no lags, and needs no history. Remove it.")
    place = Place("history", spec)
    return place, await caller.dataset(place)


def checked_rows(
    caller: Caller,
    place: Place,
    stored: Table | None,
    coding: Coding,
    *,
    scored: bool,
    drop: bool | None = None,
    unseen: UnseenLevels = "refuse",
    history: Unread | None = None,
) -> tuple[Table, list[Notice]]:
    """Rows to code like the training data. Unless `scored`, they may lack the response."""
    if coding.size is not None:
        check_has_size(place, stored, coding)
    if coding.derived:
        rows, earlier = read_with_history(caller, (place, stored), history, coding, scored)
        built = sum(len(term.columns) for term in coding.derived)
        caller.check_design(row_count(rows[1]), max(len(coding.terms), built))
        caller.check_design(row_count(earlier[1]) if earlier else 0, len(coding.lag_columns))
        return checked_with_terms(coding, rows, earlier, scored=scored, drop=drop, unseen=unseen)
    names = [coding.response, *(v.name for v in coding.variables), coding.size]
    wanted = dict.fromkeys(filter(None, names), place.table)
    optional = None if scored else coding.response
    table = read_columns(caller, place, stored, wanted, coding.categorical, [optional])
    if optional in table and table[optional].missing == row_count(table):
        del table[optional]
    caller.check_design(row_count(table), len(coding.terms))
    return table, check_new_rows(coding, table, place, scored=scored, drop=drop, unseen=unseen)


async def count_rows(caller: Caller, place: Place) -> int:
    """Without reading the table. Of ragged columns, the longest counts."""
    if place.spec.dataset:
        return (await caller.about(place, place.spec.dataset)).rows
    return sent_rows(place, None)
