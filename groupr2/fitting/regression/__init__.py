"""What is to be fitted. The Gaussian's coefficients can be integrated out, so it has its own
samplers and its own LOO, unless it has varying terms. This is where it is told from the rest."""

from groupr2.fitting.regression.base import LooScores, Regression
from groupr2.fitting.regression.gaussian import GaussianRegression
from groupr2.fitting.regression.generalised import GeneralisedRegression
from groupr2.schemas.coding import Coding
from groupr2.stats.design import Design
from groupr2.stats.families import Family
from groupr2.stats.glm.model import FamilyPrior, Glm
from groupr2.stats.observed import Observed
from groupr2.stats.prior import Prior

__all__ = [
    "GaussianRegression",
    "GeneralisedRegression",
    "LooScores",
    "Regression",
    "regression_in",
]


def regression_in(
    family: Family,
    design: Design,
    observed: Observed,
    priors: tuple[Prior, FamilyPrior],
    coding: Coding | None = None,
) -> Regression:
    exact = family.conjugate and not design.varying
    if exact and not (design.weights or family.precise):
        return GaussianRegression(design, priors[0], coding)
    glm = Glm.of(family, design, observed.y, observed.size, priors[1], observed.offset)
    if exact:
        return GaussianRegression(design, priors[0], coding, weighted=glm)
    return GeneralisedRegression(design, priors[0], coding, glm=glm)
