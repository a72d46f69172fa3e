"""A varying term: an intercept or a slope for each level of a column."""

import numpy as np

from groupr2.coding.checks import check_numeric
from groupr2.coding.levels import level_positions
from groupr2.coding.terms.learning import DoesNotVary, Learning
from groupr2.errors import invalid, pointer, quoted
from groupr2.schemas.coding import Variable, VaryingTerm
from groupr2.schemas.terms import VaryingSpec
from groupr2.stats.design import standardise
from groupr2.stats.families import FAMILIES
from groupr2.tables.table import Column, Table, as_text


def learn(name: str, spec: VaryingSpec, learning: Learning) -> VaryingTerm:
    column, options = as_text(learning.table[spec.varying]), learning.roles.options
    present, counts = np.unique(column.values, return_counts=True)
    levels = [(column.levels or ())[int(k)] for k in present]
    # With a row to each level, only unequal precisions could tell the levels from the noise.
    noisy = FAMILIES[learning.roles.family.family].identity_link and not spec.slope
    alone = noisy and len(levels) == len(learning.rows) and not options.weights
    if len(levels) < 2 or alone:
        if options.drop_constant:
            raise DoesNotVary
        fault = (
            "a different level in every row" if alone else f"the single level {quoted(levels[0])}"
        )
        raise invalid(
            pointer("terms", name, "varying"),
            f"Column {quoted(spec.varying)} has {fault}, so there is no spread between clusters to "
            "learn. Name a column whose levels each have several rows, or remove the term.",
        )
    source = Variable(
        name=spec.varying, group=None, levels=levels, counts=counts.tolist(), varying=True
    )
    learning.room.check_levels(source)
    group = learning.roles.predictors[name] or ""
    term = VaryingTerm(name=name, columns=[f"{name}[level]"], sources=[source], group=group)
    if spec.slope:
        values, remedy = learning.table[spec.slope], "A slope needs numbers, such as 0 and 1."
        check_numeric(values, spec.slope, learning.rows, learning.place, remedy)
        scaled = standardise(values.values, learning.weights)
        term.sources.append(learning.source(spec.slope))
        term.columns.append(f"{name}[slope]")
        term.centre, term.unit = float(scaled.mean), float(scaled.sd)
    return term


def build(term: VaryingTerm, table: Table) -> Table:
    """New levels are numbered on from the known ones."""
    column = as_text(table[term.sources[0].name])
    known = level_positions(column, term.levels)
    built = [np.where(known < 0, len(term.levels) + column.values, known)]
    built += [table[slope.name].values - term.centre for slope in term.sources[1:]]
    return dict(zip(term.columns, map(Column, built), strict=True))
