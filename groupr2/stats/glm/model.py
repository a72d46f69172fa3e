"""Such a regression as an engine sees it."""

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from groupr2.stats.arrays import Floats
from groupr2.stats.design import Design
from groupr2.stats.families import Auxiliary, Family
from groupr2.stats.families.parameters import FamilyPrior as FamilyPrior
from groupr2.stats.varying import Varying
from groupr2.stats.weights import Weights

_ALL = slice(None)


def dispersion(family: Family, size: Floats) -> float:
    """h, the mean of one over the rows' precisions."""
    return float(np.mean(1 / size)) if family.precise else 1.0


@dataclass(frozen=True)
class Glm:
    """η = flat·γ + x·b, with any offset and levels' effects.

    Columns are standardised, and so is a response under an identity link, less its offset. Among
    draws, `flat` is γ and then the levels' effects. Precisions are scaled to an h of 1.
    """

    family: Family
    x: Floats
    # The intercept's ones, and then the controls.
    flat: Floats
    y: Floats
    size: Floats
    # Of the table as it was sent, which merging rows must not change.
    y_mean: float
    prior: FamilyPrior = field(default_factory=FamilyPrior)
    weights: Weights | None = None
    offset: Floats | None = None
    varying: Varying | None = None
    # h, before the precisions were scaled.
    dispersion: float = 1.0

    @classmethod
    def of(
        cls,
        family: Family,
        design: Design,
        y: Floats,
        size: Floats,
        prior: FamilyPrior,
        offset: Floats | None = None,
    ) -> "Glm":
        flat, h = (
            np.column_stack([np.ones(design.n), design.controls.values]),
            dispersion(family, size),
        )
        if family.identity_link:
            y, offset = design.y.values, None
        # Copies, since the sampler would be compiled anew for read-only arrays, such as Arrow's.
        y, size = np.array(y, np.float64), h * np.array(size, np.float64)
        mean = float(design.weights.mean(y) if design.weights else y.mean())
        prior = replace(prior, shape=(prior.shape[0], prior.shape[1] / h))
        rows = design.weights, offset, design.varying
        return cls(family, design.x.values, flat, y, size, mean, prior, *rows, h)

    @cached_property
    def counted(self) -> Weights:
        return self.weights or Weights.equal(len(self.y))

    @property
    def level_count(self) -> int:
        return self.varying.count if self.varying else 0

    def take(self, rows: slice | np.ndarray) -> "Glm":
        return replace(
            self,
            **{name: getattr(self, name)[rows] for name in ("x", "flat", "y", "size")},
            weights=self.weights and self.weights.take(rows),
            offset=None if self.offset is None else self.offset[rows],
            varying=self.varying and self.varying.take(rows),
        )

    def eta(self, b: Floats, flat: Floats, rows: slice | np.ndarray = _ALL) -> Floats:
        """Shaped (rows, …), from one draw or from draws shaped (draws, …)."""
        count = self.flat.shape[1]
        eta: Floats = self.x[rows] @ b.T + self.flat[rows] @ flat[..., :count].T
        if self.varying:
            eta += self.varying.take(rows).eta(flat[..., count:])
        if self.offset is not None:
            eta += _like(self.offset[rows], eta)
        return eta

    def log_likelihood(self, eta: Floats, aux: Auxiliary) -> Floats:
        """By row, with its weight."""
        density = self.family.log_density(_like(self.y, eta), eta, _like(self.size, eta), aux)
        return density * _like(self.weights.values, eta) if self.weights else density

    def working(self, eta: Floats, aux: Auxiliary) -> tuple[Floats, Floats]:
        """As the family's, with the rows' weights."""
        slope, weight = self.family.working(_like(self.y, eta), eta, _like(self.size, eta), aux)
        if not self.weights:
            return slope, weight
        return slope * _like(self.weights.values, eta), weight * _like(self.weights.values, eta)

    @cached_property
    def centre(self) -> float:
        """The intercept at which the mean is the table's, or as near as is finite. Under a baseline
        that makes up for the offset alone."""
        family, weight, offset = self.family, self.counted.values, self.offset
        if family.identity_link:
            return float(np.median(self.y))
        if family.baseline_sign:
            if offset is None:
                return 0.0
            times = family.response == "times"
            return -(
                _log_mean(offset, weight * self.y) if times else float(self.counted.mean(offset))
            )
        size = weight * self.size if family.scales_with_size else weight
        events, total = (weight * self.y).sum(), size.sum()
        if family.discrete:
            most = total - 0.5 if family.response == "events" else np.inf
            events = np.clip(events, 0.5, most)
        centre = family.link(events / total)
        if offset is None:
            return centre
        if family.response != "events":
            return centre - _log_mean(offset, size)
        # Slow to import, and most fits never come here.
        from scipy.optimize import brentq

        ends = centre - offset.max() - 1, centre - offset.min() + 1
        return float(brentq(lambda at: family.mean(at + offset, size).sum() - events, *ends))

    @cached_property
    def baseline(self) -> tuple[Floats, Floats]:
        """As the family's.

        An engine keeps an intercept, which is the mean shift of the baseline from these means, and
        holds the rest of the baseline to no such shift. The two parts' priors are independent.
        """
        means, information = self.family.baseline(self.y, self.size, self.counted.values)
        return np.array(self.prior.baseline_means or means), information

    @property
    def first_guess(self) -> Floats:
        """Of the family's parameters."""
        if self.family.baseline_sign:
            return self.baseline[0]
        return np.array([each.first_guess for each in self.family.auxiliary])

    @property
    def flat_prior(self) -> tuple[Floats, Floats]:
        """The means of the intercept and the controls, and their prior precisions' roots."""
        prior, count = self.prior, self.flat.shape[1]
        means, roots = np.zeros(count), np.full(count, 1 / prior.control_sd)
        means[0] = self.centre if prior.intercept_mean is None else prior.intercept_mean
        roots[0] = np.sqrt(len(self.baseline[0]) or 1) / prior.intercept_sd
        return means, roots * (not self.family.identity_link)

    def scale(self, aux: Auxiliary) -> Floats:
        """s, by which the coefficients' prior is scaled."""
        if self.prior.residual_scale is not None:
            return np.array(self.prior.residual_scale)
        return self.family.residual_scale(self.y_mean, aux)

    def merged(self) -> "Glm":
        """With equal rows summed into one, where that leaves the likelihood as it is."""
        if not self.family.rows_add_up or self.weights or self.varying or self.offset is not None:
            return self
        columns = np.hstack([self.flat, self.x])
        # Rows that differ at all give different sums, and the rare collision is caught below.
        key = np.vecdot(columns, np.random.default_rng(0).uniform(1, 2, columns.shape[1]))
        _, first, row = np.unique(key, return_index=True, return_inverse=True)
        if len(first) == len(key) or (columns[first[row]] != columns).any():
            return self
        y, size = (np.bincount(row, each).astype(np.float64) for each in (self.y, self.size))
        return replace(self, x=self.x[first], flat=self.flat[first], y=y, size=size)


def _like(by_row: Floats, eta: Floats) -> Floats:
    return by_row.reshape(-1, *[1] * (eta.ndim - 1))


def _log_mean(logs: Floats, weights: Floats) -> float:
    return float(logs.max() + np.log(np.average(np.exp(logs - logs.max()), weights=weights)))
