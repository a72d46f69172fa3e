"""Which of a table's raw columns to read for terms, and as what."""

from collections.abc import Iterable

import numpy as np

from groupr2.coding.roles import Roles
from groupr2.coding.terms.history import Sent
from groupr2.coding.terms.new_rows import lags_to_build, row_variables
from groupr2.errors import invalid, pointer, quoted
from groupr2.limits import TEXT_CELLS, Limits
from groupr2.preparation.columns import observed_columns, read_columns
from groupr2.preparation.given import Given
from groupr2.schemas.coding import Coding
from groupr2.schemas.terms import LagsSpec, TermSpec
from groupr2.tables.table import Column, Table, row_count

_KEYS = ("panel",), ("varying",)


def check_term_names(roles: Roles, given: Given) -> None:
    present = given.names if roles.terms else ()
    for name in filter(present.__contains__, roles.terms):
        detail = f"Term {quoted(name)} has the name of a column of the table. Rename the term."
        raise invalid(pointer("terms", name), detail)


def text_columns(roles: Roles) -> list[str]:
    """One that only names series or clusters is text too: long codes would merge as numbers."""
    reads = [each for spec in roles.terms.values() for each in spec.reads.items()]
    panels = {name for path, name in reads if path in _KEYS}
    others = {name for path, name in reads if path not in _KEYS} | roles.beside.keys()
    return [*roles.options.categorical, *(panels - others - roles.predictors.keys())]


def weigh_texts(limits: Limits, table: Table, terms: Iterable[TermSpec] = ()) -> None:
    """Levels and dates are read one at a time, and times again by each term that lags by them."""
    levels = sum(len(column.levels) for column in table.values() if column.levels)
    timed = sum(isinstance(spec, LagsSpec) and bool(spec.time or spec.panel) for spec in terms)
    limits.weigh(TEXT_CELLS * (levels + timed * row_count(table)))


def read_with_history(
    limits: Limits, rows: Given, history: Given | None, coding: Coding, scored: bool
) -> tuple[Sent, Sent | None]:
    """What a fit with terms needs of new rows, and of the rows before them."""
    place = rows.place
    lags = lags_to_build(coding, rows.names)
    built = {name for term in lags for name in term.columns}
    own = [v for v in row_variables(coding) if v.name not in built]
    lagged = [term.sources[0] for term in lags]
    keys = [name for term in lags for name in (term.spec.time, term.spec.panel) if name]
    past = [*(v.name for v in lagged), *keys]
    needed = [*(v.name for v in own), *keys, *filter(None, [coding.size, coding.offset])]
    asked, spared = observed_columns(coding, scored)
    wanted = dict.fromkeys([*asked, *needed, *past], place.table)
    numeric = {v.name for v in own + lagged if not v.levels} | {coding.size, coding.offset}
    panels = {term.spec.panel for term in lags if term.spec.panel}
    text = {v.name for v in own + lagged if v.levels} | {n for n in panels if n not in numeric}

    # The next row of a series may have no value yet in any column that is lagged.
    count = rows.row_count
    if scored or needed or not count or any(name in wanted for name in rows.names):
        optional = spared - {*needed} if scored else wanted.keys() - needed
        table = read_columns(limits, rows, wanted, text, optional)
    else:
        table = {past[0]: Column(np.full(count, np.nan))}
    if not table or not row_count(table):
        raise invalid(place.table, "The table has no rows. Give at least one.")
    if not (history and lags):
        return (place, table), None
    earlier = read_columns(limits, history, dict.fromkeys(past, history.place.table), text)
    return (place, table), (history.place, earlier)
