"""A spline: a smooth curve in one numeric column."""

from groupr2.coding.checks import check_numeric
from groupr2.coding.terms.learning import Learning
from groupr2.errors import quoted
from groupr2.schemas.base import Notice
from groupr2.schemas.coding import Spline
from groupr2.schemas.terms import SplineSpec
from groupr2.stats import splines
from groupr2.tables.table import Column, Table


def learn(name: str, spec: SplineSpec, learning: Learning) -> Spline:
    source, column = learning.source(spec.spline), learning.table[spec.spline]
    remedy = f"The spline {quoted(name)} needs numbers."
    check_numeric(column, spec.spline, learning.rows, learning.place, remedy)
    knots = splines.knots_for(column.values, spec.df)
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
        heights=splines.ordered_basis(column.values, knots).tolist(),
        centre=column.values.mean(),
    )


def build(term: Spline, table: Table) -> Table:
    basis = splines.evaluate(term.knots, term.heights, table[term.sources[0].name].values)
    return dict(zip(term.columns, map(Column, basis.T), strict=True))
