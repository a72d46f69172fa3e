"""A fit's prior, with the numbers that its table sets."""

import math

from groupr2.coding.response import responses, sizes
from groupr2.schemas.base import Notice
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
    unit = float(design.y.sd) if family.identity_link else 1.0
    prior = resolve(spec, coding.sizes, unit, family=family.name)
    if not family.identity_link:
        y, size = responses(coding, table), sizes(coding, table)
        prior = prior.on_table(Glm.of(family, design, y, size, prior.of_family()))
    return prior, unit


def pasted_scale_warnings(prior: ResolvedPrior, coding: Coding, table: Table) -> list[Notice]:
    """The usual step after an overdispersed Poisson fit is to send its prior to this family."""
    if coding.family != "negative_binomial" or prior.residual_scale is None:
        return []
    poissons = FAMILIES["poisson"].residual_scale(float(responses(coding, table).mean()), {})
    if not math.isclose(prior.residual_scale, float(poissons)):
        return []
    message = (
        "prior.residual_scale is that of a Poisson fit to this table, so R² ignores the negative "
        "binomial's extra variance. Remove it, unless you meant to fix it."
    )
    return [Notice(code="residual_scale_fixed", message=message)]
