"""A fit's prior, with the numbers that its table sets."""

from groupr2.coding.response import responses, sizes
from groupr2.schemas.coding import Coding
from groupr2.schemas.prior import PriorSpec, ResolvedPrior, resolve
from groupr2.stats.design import Design
from groupr2.stats.families import FAMILIES
from groupr2.stats.glm.model import Glm
from groupr2.tables.table import Table


def prior_for(
    spec: PriorSpec, coding: Coding, table: Table, design: Design
) -> tuple[ResolvedPrior, float]:
    """And the unit in which the response is fitted. The table's rows must be complete."""
    family = FAMILIES[coding.family]
    unit = 1.0 if family.discrete else float(design.y.sd)
    prior = resolve(spec, coding.sizes, unit, family=family.name)
    if family.discrete:
        y, size = responses(coding, table), sizes(coding, table)
        prior = prior.on_table(Glm.of(family, design, y, size, prior.of_family()))
    return prior, unit
