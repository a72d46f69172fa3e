"""Prior draws from fixed random numbers, so that they move smoothly with the hyperparameters."""

import numpy as np
from scipy.special import betaincinv, gammaincinv

from groupr2.stats.arrays import Floats
from groupr2.stats.design import Design
from groupr2.stats.prior import Prior, log_group_sums

# The operations that one simulation of `m_eff_design` may take, and the bounds on its draws.
_BUDGET, _FEWEST_DRAWS, _MOST_DRAWS = 1.2e10, 100, 4000


def affordable_draws(design: Design) -> int:
    """How many draws to factorise at each step of a search."""
    each = (min(design.dof, design.p) ** 2 + 5000) * design.p
    return int(np.clip(_BUDGET / each, _FEWEST_DRAWS, _MOST_DRAWS))


class CommonDraws:
    """Each variate is a quantile at a point of one Latin hypercube, whatever the prior."""

    def __init__(self, rng: np.random.Generator, draws: int, groups: int, p: int) -> None:
        self._levels = (np.arange(draws) + 0.5) / draws
        order = np.broadcast_to(np.arange(draws)[:, None], (2, draws, groups + p))
        self._ranks, strata = rng.permuted(order, axis=1)
        self._log_uniforms = np.log((strata + 1 - rng.random(strata.shape)) / draws)

    def log_variances(self, prior: Prior) -> Floats:
        """Draws of log λ², shaped (draws, p)."""
        if prior.learnt:
            raise ValueError("Common draws need fixed concentrations. Use draw_log_variances.")
        groups = len(prior.sizes)
        # R² and 1 − R² each by its own quantile, since either may be tiny.
        r2 = np.maximum(betaincinv(prior.a1, prior.a2, self._levels), 1e-300)
        rest = np.maximum(betaincinv(prior.a2, prior.a1, self._levels[::-1]), 1e-300)
        gammas = self._log_gammas(np.append(prior.a, np.repeat(prior.c, prior.sizes)))
        between, within = gammas[:, :groups], gammas[:, groups:]
        scales = np.log(r2 / rest)[:, None] + between - log_group_sums(between, np.array([groups]))
        scales -= log_group_sums(within, prior.sizes)
        logs: Floats = within + np.repeat(scales, prior.sizes, axis=1)
        return logs

    def _log_gammas(self, shapes: Floats) -> Floats:
        # Gamma(a) is Gamma(a + 1)·U^(1/a), whose log is finite however small a is.
        distinct, kind = np.unique(shapes, return_inverse=True)
        quantiles = np.log(gammaincinv(distinct + 1, self._levels[:, None]))
        logs: Floats = quantiles[self._ranks, kind] + self._log_uniforms / shapes
        return logs
