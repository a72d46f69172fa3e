"""Reading rows to predict or to score, which must suit a coding that is already learnt."""

from groupr2.coding.checks import check_new_rows
from groupr2.coding.terms.new_rows import checked_with_terms
from groupr2.errors import invalid
from groupr2.limits import TERM_CELLS, Limits
from groupr2.preparation.columns import check_has_size, read_columns
from groupr2.preparation.given import Given
from groupr2.preparation.term_columns import read_with_history, weigh_texts
from groupr2.preparation.upload_warnings import upload_warnings
from groupr2.schemas.base import Notice
from groupr2.schemas.coding import Coding
from groupr2.schemas.table import UnseenLevels
from groupr2.tables.table import Table, row_count


def read_new_rows(
    limits: Limits,
    given: Given,
    coding: Coding,
    *,
    scored: bool,
    drop: bool | None = None,
    unseen: UnseenLevels = "refuse",
    history: Given | None = None,
) -> tuple[Table, list[Notice]]:
    """Rows to code like the training data. Unless `scored`, they may lack the response."""
    if history and not coding.lags:
        raise invalid("/history", "The fit has no lags, and needs no history. Remove it.")
    if coding.size is not None:
        check_has_size(given, coding)
    if coding.derived:
        # Building a term is less work than learning it.
        limits.weigh(TERM_CELLS / 4 * len(coding.derived))
        rows, earlier = read_with_history(limits, given, history, coding, scored)
        built = sum(len(term.columns) for term in coding.derived)
        limits.check_design(row_count(rows[1]), max(len(coding.terms), built))
        limits.check_design(row_count(earlier[1]) if earlier else 0, len(coding.lag_columns))
        for _, sent in filter(None, (rows, earlier)):
            weigh_texts(limits, sent, [term.spec for term in coding.lags])
        table, notices = checked_with_terms(
            coding, rows, earlier, scored=scored, drop=drop, unseen=unseen
        )
    else:
        table = _plain_columns(limits, given, coding, scored)
        weigh_texts(limits, table)
        notices = check_new_rows(
            coding, table, given.place, scored=scored, drop=drop, unseen=unseen
        )
    return table, upload_warnings(given, coding) + notices


def _plain_columns(limits: Limits, given: Given, coding: Coding, scored: bool) -> Table:
    names = [coding.response, *(v.name for v in coding.variables), coding.size]
    wanted = dict.fromkeys(filter(None, names), given.place.table)
    optional = None if scored else coding.response
    table = read_columns(limits, given, wanted, coding.categorical, [optional])
    if optional in table and table[optional].missing == row_count(table):
        del table[optional]
    limits.check_design(row_count(table), len(coding.terms))
    return table
