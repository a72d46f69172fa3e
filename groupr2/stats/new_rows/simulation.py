"""Joint draws of new responses, from which a total or a contrast gets its interval."""

import numpy as np

from groupr2.stats.arrays import Floats, blocks
from groupr2.stats.families import Family
from groupr2.stats.new_rows.draws import aux_draws
from groupr2.stats.posterior import NamedDraws
from groupr2.stats.predictive import NewRows, Unknowns, linear_predictor


def simulate(
    family: Family,
    draws: NamedDraws,
    x: NewRows,
    size: Floats,
    rng: np.random.Generator,
    unknowns: Unknowns | None = None,
) -> Floats:
    """Shaped (draws, rows). Rows share a draw's parameters, but each has its own error."""
    eta, aux = linear_predictor(draws, x), aux_draws(family, draws)
    if unknowns:
        for present, level, variances in zip(
            unknowns.present.T, unknowns.numbered.T, unknowns.variances, strict=True
        ):
            distinct, which = np.unique(level[rows := present != 0], return_inverse=True)
            effects = np.sqrt(variances) * rng.standard_normal((len(distinct), len(variances)))
            eta[rows] += effects[which] * present[rows, None]
    for part in blocks(*eta.shape):
        eta[part] = family.draw(rng, eta[part], size[part, None], aux)
    return eta.T
