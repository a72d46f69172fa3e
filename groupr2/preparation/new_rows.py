"""Reading rows to predict or to score, which must suit a coding that is already learnt."""

from collections.abc import Sequence

from groupr2.coding.checks import check_new_rows
from groupr2.coding.terms.new_rows import checked_with_terms
from groupr2.coding.weights import without_weightless
from groupr2.errors import invalid, quoted
from groupr2.limits import TERM_CELLS, Limits
from groupr2.preparation.columns import check_has_size, observed_columns, read_columns
from groupr2.preparation.given import Given
from groupr2.preparation.term_columns import read_with_history, weigh_texts
from groupr2.preparation.upload_warnings import upload_warnings
from groupr2.schemas.base import Notice
from groupr2.schemas.coding import Coding
from groupr2.schemas.table import UnseenLevels
from groupr2.tables.place import Place
from groupr2.tables.table import Table, incomplete_rows, row_count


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
    if coding.derived or coding.imputation:
        # Building a term is less work than learning it.
        limits.weigh(TERM_CELLS / 4 * len(coding.derived))
        rows, earlier = read_with_history(limits, given, history, coding, scored)
        table, weighed = _weighed(coding, rows[1], given.place, scored)
        rows = rows[0], table
        limits.weigh(20 * row_count(table) * len(coding.imputation.sds) if coding.imputation else 0)
        built = sum(len(term.columns) for term in coding.derived)
        limits.check_design(row_count(rows[1]), max(len(coding.terms), built))
        limits.check_design(row_count(earlier[1]) if earlier else 0, len(coding.lag_columns))
        for _, sent in filter(None, (rows, earlier)):
            weigh_texts(limits, sent, [term.spec for term in coding.lags])
        table, notices = checked_with_terms(
            coding, rows, earlier, scored=scored, drop=drop, unseen=unseen
        )
    else:
        table, weighed = _weighed(
            coding, _plain_columns(limits, given, coding, scored), given.place, scored
        )
        weigh_texts(limits, table)
        notices = check_new_rows(
            coding, table, given.place, scored=scored, drop=drop, unseen=unseen
        )
    return table, upload_warnings(given, coding) + weighed + notices


def check_times(coding: Coding, times: Sequence[float]) -> None:
    if times and coding.last_time is None:
        raise invalid("/times", f"A {coding.family} fit has no survival to give. Remove times.")
    if len(set(times)) < len(times):
        raise invalid("/times", "A time is listed twice. List each once.")


def _plain_columns(limits: Limits, given: Given, coding: Coding, scored: bool) -> Table:
    (asked, spared), own = observed_columns(coding, scored), [v.name for v in coding.variables]
    wanted = dict.fromkeys([*asked[:1], *own, *asked], given.place.table)
    table = read_columns(limits, given, wanted, coding.categorical, spared - {*own})
    limits.check_design(row_count(table), len(coding.terms))
    return table


def _weighed(
    coding: Coding, table: Table, place: Place, scored: bool
) -> tuple[Table, list[Notice]]:
    """With its weights checked, and without a response by which no row can be scored."""
    outcome = [name for name in (coding.response, coding.status) if name]
    known = {name: table[name] for name in outcome if name in table}
    if not scored and (len(known) < len(outcome) or incomplete_rows(known).all()):
        # Lags may still be built from it.
        lagged = {term.spec.lags for term in coding.lags}
        table = {
            name: c for name, c in table.items() if name not in known or name in lagged
        } or table
    if coding.precision and coding.precision not in table:
        message = (
            f"There is no column {quoted(coding.precision)} in {place.field}, so each row was "
            "taken to have a precision weight of 1. That bears on a new observation's spread, "
            "and not on its mean."
        )
        return table, [Notice(code="precision_assumed", message=message)]
    if not (scored or coding.precision):
        return table, []
    return without_weightless(coding.weights, table, place, may_drop=scored)
