"""The raw columns that a fit needs of new rows."""

from groupr2.coding.dates import date_after
from groupr2.coding.terms.new_rows import row_variables
from groupr2.schemas.coding import Coding, Variable
from groupr2.schemas.fit import Input


def inputs_of(coding: Coding) -> list[Input]:
    lags = set(coding.lag_columns)
    found = {v.name: _described(v) for v in row_variables(coding) if v.name not in lags}
    for name in filter(None, (coding.size, coding.offset)):
        found.setdefault(name, Input(name=name, type="numeric"))
    if coding.precision:
        found.setdefault(
            coding.precision, Input(name=coding.precision, type="numeric", optional=True)
        )
    for term in coding.lags:
        spec, read = term.spec, [_described(term.sources[0])]
        if spec.time:
            numeric = isinstance(spec.step, float)
            read.append(Input(name=spec.time, type="numeric" if numeric else "date"))
        if spec.panel:
            read.append(Input(name=spec.panel, type="text"))
        for each in read:
            found.setdefault(each.name, each).in_history = True
    return list(found.values())


def _described(variable: Variable) -> Input:
    name, extent, origin = variable.name, variable.extent, variable.origin
    if variable.levels is not None:
        return Input(name=name, type="text", levels=variable.levels)
    ends = [extent.low, extent.high] if extent else None
    if origin and ends:
        return Input(name=name, type="date", range=[date_after(origin, days) for days in ends])
    return Input(name=name, type="numeric", range=ends)
