"""Each family's likelihood as a ridge regression, draw by draw, and what makes that exact."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np

from groupr2.stats.arrays import Floats, Ints, blocks
from groupr2.stats.design import Reduced
from groupr2.stats.evidence.spectra import Factors, Linear, Spectrum, joined
from groupr2.stats.glm.model import Glm
from groupr2.stats.prior import Prior
from groupr2.stats.varying import integrated

# The surrogate's weights are averaged over about this many draws.
_SURROGATE_DRAWS = 100
# It integrates levels out at this quantile of their sd.
_LOW = 0.1


@dataclass(frozen=True)
class GlmDraws:
    """One chain after another."""

    b: Floats
    flat: Floats
    scale: Floats
    aux: dict[str, Floats]

    def eta(self, glm: Glm, draws: Ints) -> Floats:
        return glm.eta(self.b[draws], self.flat[draws])

    def aux_at(self, draws: Ints) -> dict[str, Floats]:
        return {name: values[draws] for name, values in self.aux.items()}


class Likelihood(ABC):
    # The regression, or one like those of the draws.
    linear: Linear
    # For each draw, the log of what turns λ² into the regression's variances.
    log_units: Floats
    # In about nanoseconds: what it adds to a draw, and to each group of a draw.
    extra_cost = 0.0, 0.0
    # Whether it has a surrogate, which `about` can fit closer.
    approximate = False

    def about(self, draws: Ints) -> "Likelihood":
        """The same, to be asked only about some of these draws."""
        return self

    def factorise(self, draws: Ints, log_variances: Floats) -> Factors:
        return self.linear.factorise(log_variances)

    @abstractmethod
    def of_squares(self, draws: Ints, squares: Floats) -> Floats:
        """Its log, but for the determinant, from sums of squares shaped (draws, groups, nodes)."""

    def correction(self, draws: Ints, spectrum: Spectrum) -> Floats | float:
        """What the regression lacks of the log likelihood without a group, over that with it."""
        return 0.0


class Gaussian(Likelihood):
    """σ's half-t prior is an inverse Gamma of σ² with a random scale. Given that scale, σ can be
    integrated out."""

    def __init__(self, reduced: Reduced, prior: Prior, sigma: Floats, seed: int) -> None:
        self.linear, self.log_units = Linear(reduced.x, reduced.y), np.zeros(len(sigma))
        df, rng = prior.sigma_df, np.random.default_rng([seed, 2, 1])
        rate = df / sigma**2 + 1 / prior.sigma_scale**2
        self._more = reduced.rss + 2 * df * rng.standard_gamma((df + 1) / 2, len(sigma)) / rate
        self._power = (reduced.dof + df) / 2

    def of_squares(self, draws: Ints, squares: Floats) -> Floats:
        return -self._power * np.log(np.maximum(squares, 0) + self._more[draws, None, None])


class StudentT(Gaussian):
    """It is Gaussian given a weight for each row, which is drawn afresh for each draw."""

    def __init__(self, glm: Glm, prior: Prior, sampled: GlmDraws, seed: int) -> None:
        (n, p), controls = glm.x.shape, glm.flat.shape[1]
        super().__init__(Reduced(glm.x, glm.y, 0.0, n - controls), prior, sampled.scale, seed)
        self._glm, self._sampled, self._seed = glm, sampled, seed
        self.extra_cost = 1.2e5 + n * (80 + 4 * p + p * min(n, p) / 25 + 8 * controls**2), 0.0

    def factorise(self, draws: Ints, log_variances: Floats) -> Factors:
        glm, each = self._glm, []
        errors = glm.y[:, None] - self._sampled.eta(glm, draws)
        for draw, error, logs in zip(draws, errors.T, log_variances, strict=True):
            nu, sigma = self._sampled.aux["nu"][draw], self._sampled.scale[draw]
            rng = np.random.default_rng([self._seed, 2, 2, draw])
            weights = 2 * rng.standard_gamma((nu + 1) / 2, len(error)) / (nu + (error / sigma) ** 2)
            each.append(_weighted(glm, glm.y, np.sqrt(weights)).factorise(logs[None]))
        return joined(each)


class Corrected(Likelihood):
    """One weighted least-squares surrogate serves all draws. A draw's coefficients are moved to the
    model without a group as the surrogate would move them, and the true likelihood's change over
    the surrogate's is an importance weight. So a poor surrogate costs only precision."""

    approximate = True

    def __init__(self, glm: Glm, sampled: GlmDraws, draws: Ints | None = None) -> None:
        self._glm, self._sampled, self.log_units = glm, sampled, 2 * np.log(sampled.scale)
        (n, p), draws = glm.x.shape, np.arange(len(sampled.b)) if draws is None else draws
        some, sums = draws[:: max(1, len(draws) // _SURROGATE_DRAWS)], np.zeros((3, n))
        for part in blocks(len(some), n):
            eta, aux = sampled.eta(glm, some[part]), sampled.aux_at(some[part])
            sums += [each.sum(axis=1) for each in (eta, *glm.working(eta, aux))]
        centre, slope, weight = sums / len(some)
        self._root = np.sqrt(np.maximum(weight, 1e-12))
        self._working = centre + slope / self._root**2
        # Levels that made up for a column more than a draw's variance allows would void that draw.
        terms = glm.varying.columns if glm.varying else np.arange(0)
        self._level_sds = np.quantile(sampled.b[np.ix_(draws, terms)], _LOW, axis=0) + 1e-100
        response = self._working - (0.0 if glm.offset is None else glm.offset)
        self.linear = _weighted(glm, response, self._root, self._level_sds)
        self.extra_cost = n * (40 + p / 4), n * (40 + min(n, p) / 8)

    def about(self, draws: Ints) -> Likelihood:
        return Corrected(self._glm, self._sampled, draws)

    def of_squares(self, draws: Ints, squares: Floats) -> Floats:
        return -squares / 2

    def correction(self, draws: Ints, spectrum: Spectrum) -> Floats:
        glm, sampled, root = self._glm, self._sampled, self._root
        removal = spectrum.removal(self.linear, sampled.b[draws])
        moved, levels, _ = np.split(removal, [len(root), len(root) + glm.level_count], axis=2)
        eta, groups = sampled.eta(glm, draws).T[:, None], moved.shape[1]
        claimed = np.vecdot(moved, root * (self._working - eta) - moved / 2)
        both = np.concatenate([eta, eta + moved / root], axis=1).reshape(-1, len(root))
        aux = sampled.aux_at(np.repeat(draws, groups + 1))
        true = glm.log_likelihood(both.T, aux).sum(axis=0).reshape(len(draws), -1)
        if varying := glm.varying:
            sds, drawn = self._level_sds[varying.terms], sampled.b[np.ix_(draws, varying.columns)]
            at = sampled.flat[draws, None, glm.flat.shape[1] :] / sds
            excess = (self._level_sds / np.maximum(drawn, 1e-100)) ** 2 - 1
            claimed += np.vecdot(levels * (at + levels / 2), excess[:, None, varying.terms])
        return np.asarray(true[:, 1:] - true[:, :1] - claimed)


def _weighted(glm: Glm, response: Floats, root: Floats, level_sds: Floats | None = None) -> Linear:
    """With the intercept, the controls and any levels integrated out. Their prior is a row of data
    for each."""
    (means, roots), flat, x = glm.flat_prior, glm.flat * root[:, None], glm.x * root[:, None]
    y = response * root
    if glm.varying and level_sds is not None:
        columns = integrated(glm.varying.scaled(root, level_sds), np.column_stack([flat, x, y]))
        flat, x, y = np.hsplit(columns, [len(means), -1])
    basis = np.linalg.qr(np.vstack([flat, np.diag(roots)])).Q
    x, y = np.vstack([x, np.zeros((len(roots), glm.x.shape[1]))]), np.append(y, roots * means)
    x -= basis @ (basis.T @ x)
    return Linear(x, y - basis @ (basis.T @ y))
