"""For a draw and a group: the likelihood without the group, over its mean under the prior of the
group's total variance. The posterior mean of that ratio is one over the Bayes factor."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import product

import numpy as np

from groupr2.stats.arrays import Floats, Ints, blocks, parallel_map
from groupr2.stats.evidence.likelihoods import Likelihood
from groupr2.stats.evidence.rescaled import Rescaled
from groupr2.stats.evidence.spectra import Spectrum
from groupr2.stats.evidence.totals import NODES, TotalPrior, log_others
from groupr2.stats.prior import Prior, log_group_sums

# A total variance times a column's sum of squares is factorised within these. Less changes nothing
# for the other groups and would lose this one's digits; more is beyond the arithmetic.
_LEAST, _MOST = 1e-4, 1e13
# The likelihood is taken as level until a group has changed its log by this much.
_FELT = 0.02
# A block may be this many times the usual, since each size of group costs it many calls to NumPy.
_ROOM = 8
# Measured times over the counts, where these are set against the counts of a whole job.
_OVERHEAD = 1.7
# A group that is taken alone has up to so many surrogates, each for at least so many draws.
_STRATA, _STRATUM = 8, 100


@dataclass(frozen=True)
class Ratios:
    likelihood: Likelihood
    prior: Prior
    # Shaped (draws, p), and each a_g shaped (draws, groups).
    log_variances: Floats
    a: Floats
    # By group, those that have varying terms.
    rescaled: dict[int, Rescaled] = field(default_factory=dict)

    def logs(self, draws: Ints, groups: Ints, cores: int) -> Floats:
        """Shaped (draws, groups)."""
        parts = blocks(len(draws), self._width(groups))
        return np.vstack(parallel_map(lambda part: self._logs(draws[part], groups), parts, cores))

    def logs_alone(self, draws: Ints, group: int, cores: int) -> Floats:
        """The same for one group, with a surrogate for each range of the other groups' variance.

        One surrogate is poor where the scale of η is ill determined, as with separable classes. The
        choice among them must not depend on the group's own total, which is integrated out.
        """
        order = np.argsort(self._log_others[:, group], kind="stable")
        found = np.empty((len(draws), 1))
        for stratum in np.array_split(order, np.clip(len(draws) // _STRATUM, 1, _STRATA)):
            if (within := np.isin(draws, stratum)).any():
                closer = replace(self, likelihood=self.likelihood.about(stratum))
                found[within] = closer.logs(draws[within], np.array([group]), cores)
        return found

    def cost(self, groups: Ints) -> float:
        """Of a draw, in about nanoseconds."""
        linear, sizes = self.likelihood.linear, self.prior.sizes[groups]
        m, p, (of_draw, of_group) = linear.order, self.prior.p, self.likelihood.extra_cost
        whole = 2000 + 60 * p + 6 * m * p + m**3 / 35 + (m * m * p / 8 if linear.wide else 0)
        k = np.minimum(sizes, m).astype(float)
        each = 4000 + of_group + 500 * k + 95 * k**2 + k**3 / 4 + sizes * m * (2 + k / 15)
        calls = 4e5 * len(np.unique(sizes)) / blocks(len(self.a), self._width(groups))[0].stop
        calls += sum(each.cost for g, each in self.rescaled.items() if g in groups)
        return _OVERHEAD * float(whole + of_draw + each.sum() + calls)

    def _width(self, groups: Ints) -> int:
        rows, p = self.likelihood.linear.x.shape
        cells = (
            p * self.likelihood.linear.order
            + 4 * NODES * (p + len(groups))
            + 4 * rows * len(groups)
        )
        return int(cells // _ROOM)

    @cached_property
    def _log_others(self) -> Floats:
        logs, sizes = self.log_variances, self.prior.sizes
        return np.vstack([log_others(log_group_sums(logs[s], sizes)) for s in blocks(*logs.shape)])

    @cached_property
    def _log_squares(self) -> float:
        x = self.likelihood.linear.x
        return float(np.log(max(np.einsum("ij,ij->j", x, x).max(), 1e-30)))

    def _logs(self, draws: Ints, groups: Ints) -> Floats:
        prior, likelihood, logs = self.prior, self.likelihood, self.log_variances[draws]
        totals, units = log_group_sums(logs, prior.sizes), likelihood.log_units[draws, None]
        least, most = np.log([_LEAST, _MOST])[:, None, None] - self._log_squares - units
        held = np.clip(totals, least, most)
        logs -= np.repeat(totals, prior.sizes, axis=1)
        factors = likelihood.factorise(draws, logs + np.repeat(held + units, prior.sizes, axis=1))
        # A single group's total is τ², whose prior has no concentration in it.
        a = self.a[draws] if len(prior.sizes) > 1 else np.full(totals.shape, prior.a1)
        by_group = a, a.sum(axis=1, keepdims=True) - a, log_others(totals)
        found = np.empty((len(draws), len(groups)))
        plain = ~np.isin(groups, list(self.rescaled))
        for k, i in product(np.flatnonzero(~plain), range(len(draws))):
            law = TotalPrior(prior.a1, prior.a2, *(each[i, groups[k], None] for each in by_group))
            found[i, k] = self.rescaled[groups[k]].log_ratio(
                draws[i], self.log_variances[draws[i]], law
            )
        for size in np.unique(prior.sizes[groups[plain]]):
            alike = plain & (prior.sizes[groups] == size)
            these = groups[alike]
            spectrum = Spectrum(factors, prior.starts[these, None] + np.arange(size))
            law = TotalPrior(prior.a1, prior.a2, *(each[:, these, None] for each in by_group))
            mean = self._log_mean(draws, spectrum, law, held[:, these, None])
            found[:, alike] = likelihood.correction(draws, spectrum) - mean
        return found

    def _log_mean(self, draws: Ints, spectrum: Spectrum, law: TotalPrior, held: Floats) -> Floats:
        """Of the likelihood under `law`, over that without the group."""

        def log_likelihood(ratios: Floats) -> Floats:
            determinant, rise = spectrum.at(ratios)
            squares = spectrum.factors.squares[:, None, None] + rise
            return self.likelihood.of_squares(draws, squares) - determinant / 2

        strengths = spectrum.strengths
        total = strengths.sum(axis=2, keepdims=True)
        # A small step from zero shows how fast the fit improves.
        without, stepped = np.split(log_likelihood(np.array([0, 1e-3]) / total), 2, axis=2)
        felt = held + np.log(_FELT / (total * (1 + 1e3 * np.abs(stepped - without))))
        directions = ((strengths / (1 + strengths)) ** 2).sum(axis=2, keepdims=True)
        nodes = law.nodes(felt, held, directions)
        ratios = np.exp(np.clip(nodes - held, -100, 60))
        return law.log_mean(nodes, log_likelihood(ratios) - without)
