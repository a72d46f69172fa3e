"""A spline: a smooth curve in one column of numbers or of dates."""

from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from groupr2.coding.checks import check_numeric
from groupr2.coding.dates import DATE_REMEDY, Misdated, calendar_codes, earliest, read_dates
from groupr2.coding.suspect_text import looks_like_dates
from groupr2.coding.terms.learning import Learning
from groupr2.coding.weights import repeated
from groupr2.errors import invalid, quoted
from groupr2.schemas.base import Notice
from groupr2.schemas.coding import Spline, Variable
from groupr2.schemas.terms import SplineSpec
from groupr2.stats import splines
from groupr2.stats.arrays import Floats, Ints
from groupr2.tables.place import Place, row_name
from groupr2.tables.table import Column, Table, row_count


def learn(name: str, spec: SplineSpec, learning: Learning) -> Spline:
    column, origin = learning.given[spec.spline].take(learning.rows), None
    if looks_like_dates(column, codes=True):
        with _misdated_refused(name, spec.spline, learning.rows, learning.place):
            origin = earliest(column)
        column = Column(read_dates(column).days_since(origin))
    elif column.levels is None and calendar_codes(column.values):
        message = (
            f"Column {quoted(spec.spline)} looks like calendar codes, such as 202401, but the "
            f"spline {quoted(name)} took them as plain numbers, which leap at each new year. For "
            "elapsed days, send them as text, such as 2024-01 or 2024-01-31."
        )
        learning.notices.append(Notice(code="dates_as_numbers", message=message))
    source = learning.source(spec.spline, read=column).model_copy(update={"origin": origin})
    remedy = f"The spline {quoted(name)} needs numbers or dates."
    check_numeric(column, spec.spline, learning.rows, learning.place, remedy)
    values = repeated(column.values, learning.weights)
    knots = splines.knots_for(values, spec.df)
    df = len(knots) - 1
    if df < spec.df:
        message = (
            f"Column {quoted(spec.spline)} has too few distinct values for a df of {spec.df}, so "
            f"the spline {quoted(name)} has a df of {df}."
        )
        learning.notices.append(Notice(code="spline_simplified", message=message))
    learning.make_room(df)
    return Spline(
        name=name,
        columns=[f"{name}[{j + 1}]" for j in range(df)],
        sources=[source],
        knots=knots.tolist(),
        heights=splines.ordered_basis(values, knots).tolist(),
        centre=values.mean(),
    )


def build(term: Spline, table: Table) -> Table:
    basis = splines.evaluate(term.knots, term.heights, _numbers(term.sources[0], table))
    return dict(zip(term.columns, map(Column, basis.T), strict=True))


def checked_days(term: Spline, table: Table, place: Place) -> Table:
    """New rows' dates as the numbers that the spline takes; nothing if it is not of dates."""
    source = term.sources[0]
    if source.origin is None:
        return {}
    with _misdated_refused(term.name, source.name, np.arange(row_count(table)), place):
        return {source.name: Column(_numbers(source, table))}


def _numbers(source: Variable, table: Table) -> Floats:
    column = table[source.name]
    return read_dates(column).days_since(source.origin) if source.origin else column.values


@contextmanager
def _misdated_refused(term: str, name: str, rows: Ints, place: Place) -> Iterator[None]:
    try:
        yield
    except Misdated as cell:
        row = int(rows[cell.row])
        detail = (
            f"Column {quoted(name)} holds {quoted(cell.label)} in {row_name(row)}, which the "
            f"spline {quoted(term)} cannot take as a date. {DATE_REMEDY}"
        )
        raise invalid(place.cell(name, row), detail) from None
