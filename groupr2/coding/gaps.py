"""Under `impute`: filling a predictor's missing cells from the row's other predictors."""

from dataclasses import replace

import numpy as np

from groupr2.coding.checks import check_numeric
from groupr2.coding.constant import is_constant
from groupr2.coding.encode import encode
from groupr2.coding.roles import Roles
from groupr2.coding.room import Room
from groupr2.coding.weights import weights_in
from groupr2.coding.wording import listed
from groupr2.errors import invalid, quoted
from groupr2.schemas.base import Notice
from groupr2.schemas.coding import Coding, Imputation, Variable
from groupr2.schemas.terms import LagsSpec, SplineSpec
from groupr2.stats import imputation as normal
from groupr2.stats.arrays import Floats, Ints
from groupr2.stats.weights import Weights
from groupr2.tables.place import Place
from groupr2.tables.table import Column, Table, as_text, row_count, take_rows

MISSING_LEVEL = "(missing)"
# A text column with more levels than this says too little of the numbers to be worth its columns.
_MOST_LEVELS = 30
# Learning from a cell, against coding it.
_CELL_WORK = 500


def indicator(name: str) -> str:
    """The column that is 1 where this one's cell was missing."""
    return f"{name}[missing]"


def imputable(table: Table, roles: Roles) -> list[str]:
    """Predictors, and what terms are made of. Dates, history and sizes cannot be guessed."""
    if not roles.options.impute:
        return []
    specs = [spec for spec in roles.terms.values() if not isinstance(spec, LagsSpec)]
    names = dict.fromkeys([*roles.predictors, *(n for spec in specs for n in spec.reads.values())])
    dates = [s.spline for s in specs if isinstance(s, SplineSpec) and table[s.spline].levels]
    return [name for name in names if name not in {*roles.terms, *roles.beside, *dates}]


def learn_gaps(
    table: Table, rows: Ints, roles: Roles, place: Place, room: Room
) -> tuple[Imputation, list[Notice]]:
    """From these rows of the table as sent."""
    names, categorical = imputable(table, roles), set(roles.options.categorical)
    text = [name for name in names if table[name].levels is not None or name in categorical]
    own = take_rows({n: as_text(table[n]) if n in categorical else table[n] for n in names}, rows)
    missing = {name: column.missing for name, column in own.items() if column.missing}
    variables = []
    for name, column in own.items():
        if indicator(name) in roles.pointers:
            detail = f"impute makes a column {quoted(indicator(name))}, a name in use. Rename that."
            raise invalid("/impute", detail)
        if column.missing == len(rows) and not roles.options.drop_constant:
            detail = f"Column {quoted(name)} has no value in the {len(rows)} rows used, so nothing"
            raise invalid(
                place.column(name), f"{detail} can fill it. Leave it out, or set drop_constant."
            )
        if is_constant(column, name, roles):
            if column.missing and column.levels is None and not roles.options.drop_constant:
                raise invalid(
                    place.column(name),
                    f"Column {quoted(name)} has one value wherever it is not missing, so nothing "
                    "can fill it. If a blank means 0, write that; or set drop_constant.",
                )
            continue
        if column.levels is None:
            known = ~np.isnan(column.values)
            check_numeric(column.take(known), name, rows[known], place)
            variables.append(Variable(name=name, group=None, levels=None))
            continue
        own[name] = column = _with_missing_level(column)
        present, counts = np.unique(column.values, return_counts=True)
        if len(present) <= _MOST_LEVELS:
            levels = [(column.levels or ())[int(k)] for k in present]
            variables.append(Variable(name=name, group=None, levels=levels, counts=counts.tolist()))
    room.check(width := sum(variable.width for variable in variables))
    room.weigh(_CELL_WORK * len(rows) * width)
    learnt: dict[str, list[object]] = {name: [] for name in ("means", "sds", "loadings", "uniques")}
    if any(variable.levels is None for variable in variables):
        weights = weights_in(roles.options.weights, take_rows(table, rows)) or Weights.equal(
            len(rows)
        )
        x = encode(_coding_of(variables), own)
        means, sds, law = normal.learn(x, weights.values, weights.values.sum())
        # Rounded, since they are stored as text.
        found = means, sds, law.loadings.round(8), law.uniques
        learnt = {name: each.tolist() for name, each in zip(learnt, found, strict=True)}
    kept = {"variables": variables if learnt["means"] else [], "text": text, "missing": missing}
    return Imputation.model_validate(kept | learnt), _mostly_missing(missing, len(rows))


def filled(imputation: Imputation, table: Table, rows: Ints | None = None) -> Table:
    """With an `indicator` for each numeric column that has gaps here or had them in training. With
    `rows`, only those are filled."""
    if not row_count(table):
        return table
    chosen = np.isin(np.arange(row_count(table)), rows) if rows is not None else True
    whole = table | {
        name: _with_missing_level(as_text(table[name]), chosen)
        for name in imputation.text
        if name in table
    }
    numeric = [(v.name, span.start) for v, span in coding_of(imputation).spans if v.levels is None]
    gaps = {name: np.isnan(table[name].values) & chosen for name, _ in numeric}
    if not gaps:
        return whole
    lacking = np.any(list(gaps.values()), axis=0)
    if lacking.any():
        some = take_rows({v.name: whole[v.name] for v in imputation.variables}, lacking)
        x = (
            law_of(imputation).filled(standardised(imputation, some)) * imputation.sds
            + imputation.means
        )
    for name, at in numeric:
        if gaps[name].any():
            whole[name] = Column(table[name].values.copy())
            whole[name].values[gaps[name]] = x[gaps[name][lacking], at]
        if gaps[name].any() or name in imputation.missing:
            whole[indicator(name)] = Column(gaps[name].astype(float))
    return whole


def with_indicators(imputation: Imputation, table: Table, rows: Ints, roles: Roles) -> Roles:
    """Each joins its column's group or, failing that, the group of a term that reads the column."""
    readers = {
        part: name
        for name in reversed(roles.predictors)
        if name in roles.terms
        for part in _raw_parts(name, roles)
    }
    after: dict[str, list[str]] = {}
    for name in (name for name in imputation.missing if indicator(name) in table):
        after.setdefault(name if name in roles.predictors else readers[name], []).append(
            indicator(name)
        )
    # Controls that are missing together would have one and the same indicator, and no prior.
    patterns = [np.ones(len(rows))] + [
        1.0 * (table[name].values[rows] == (table[name].levels or ()).index(MISSING_LEVEL))
        for name in imputation.text
        if name in imputation.missing and roles.predictors.get(name, "") is None
    ]
    predictors, further = dict[str, str | None](), dict(roles.further_groups)
    for name, group in roles.predictors.items():
        predictors[name] = group
        for each in after.get(name, ()):
            if group is None:
                before = np.linalg.matrix_rank(patterns)
                patterns.append(table[each].values[rows])
                if np.linalg.matrix_rank(patterns) == before:
                    continue
            predictors[each] = group
            further |= {each: further[name]} if name in further else {}
    return replace(roles, predictors=predictors, further_groups=further)


def as_if_whole(imputation: Imputation, table: Table, variables: list[Variable]) -> Table:
    """With any sound value in each cell that would be filled, so that the rest can be checked."""
    whole, spared = dict(table), {*imputation.text, *(v.name for v in imputation.variables)}
    for variable in (v for v in variables if v.name in spared and table[v.name].missing):
        column = table[variable.name]
        if variable.levels:
            text = as_text(column)
            values = np.nan_to_num(text.values, nan=len(text.levels or ()))
            whole[variable.name] = Column(values, (*(text.levels or ()), variable.levels[0]))
        elif column.levels is None or column.missing == len(column.values):
            typical = variable.extent.median if variable.extent else 0.0
            whole[variable.name] = Column(np.nan_to_num(column.values, nan=typical))
        else:
            whole[variable.name] = Column(np.nan_to_num(column.values), column.levels)
    return whole


def coding_of(imputation: Imputation) -> Coding:
    return _coding_of(imputation.variables)


def law_of(imputation: Imputation) -> normal.Law:
    return normal.Law(np.array(imputation.loadings), np.array(imputation.uniques))


def standardised(imputation: Imputation, table: Table) -> Floats:
    return (encode(coding_of(imputation), table) - imputation.means) / imputation.sds


def _coding_of(variables: list[Variable]) -> Coding:
    return Coding(response=None, variables=variables)


def _with_missing_level(column: Column, chosen: np.ndarray | bool = True) -> Column:
    if not (gaps := np.isnan(column.values) & chosen).any():
        return column
    levels = tuple(dict.fromkeys([*(column.levels or ()), MISSING_LEVEL]))
    return Column(np.where(gaps, levels.index(MISSING_LEVEL), column.values), levels)


def _raw_parts(name: str, roles: Roles) -> list[str]:
    if name not in roles.terms:
        return [name]
    return [raw for part in roles.terms[name].reads.values() for raw in _raw_parts(part, roles)]


def _mostly_missing(missing: dict[str, int], rows: int) -> list[Notice]:
    if not (names := [name for name, count in missing.items() if rows / 2 < count < rows]):
        return []
    message = (
        f"More than half of the cells are missing in {listed(names)}. Such a column's coefficient "
        "rests on its few known cells, and on their being like the others. Consider leaving it out."
    )
    return [Notice(code="mostly_missing", message=message)]
