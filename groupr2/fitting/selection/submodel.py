"""A submodel's projected draws as a caller reads them."""

from groupr2.coding.effects import against_baselines
from groupr2.coding.encode import reading_order
from groupr2.coding.grouping import summed
from groupr2.schemas.base import Summary
from groupr2.schemas.coding import Coding
from groupr2.schemas.selection import ProjectedCoefficient, Submodel
from groupr2.stats.posterior import NamedDraws
from groupr2.stats.summaries import describe, records


def submodel(coding: Coding, draws: NamedDraws, left_out: set[int], interval: float) -> Submodel:
    """`draws` are one chain over all the coding's columns, of which those `left_out` are zero."""
    variables = [v for v, span in coding.spans if span.start not in left_out]
    columns = [at for at in range(len(coding.terms)) if at not in left_out]
    coding = coding.model_copy(update={"variables": variables})
    draws = draws | {"coefficients": draws["coefficients"][..., columns]}
    coding, draws = summed(coding, against_baselines(coding, draws))
    figures, terms = records(describe(draws["coefficients"][0].T, interval)), coding.terms
    scalars = {
        name: Summary.model_validate(records(describe(values, interval))[0])
        for name, values in draws.items()
        if name != "coefficients"
    }
    return Submodel(
        coefficients=[
            ProjectedCoefficient.model_validate(
                {"name": terms[at][0], "group": terms[at][1], **figures[at]}
            )
            for at in reading_order(coding)
        ],
        intercept=scalars["intercept"],
        sigma=scalars.get("sigma"),
        shape=scalars.get("shape"),
        reference_levels={v.name: v.reference for v in variables if v.reference is not None},
    )
