"""Such a regression as an engine sees it."""

from dataclasses import dataclass, field, replace

import numpy as np

from groupr2.stats.arrays import Floats
from groupr2.stats.design import Design
from groupr2.stats.families import Auxiliary, Family
from groupr2.stats.families.parameters import FamilyPrior as FamilyPrior


@dataclass(frozen=True)
class Glm:
    """η = flat·γ + x·b. Columns are standardised, and so is a response under an identity link."""

    family: Family
    x: Floats
    # The intercept's ones, and then the controls.
    flat: Floats
    y: Floats
    size: Floats
    # Of the table as it was sent, which merging rows must not change.
    y_mean: float
    prior: FamilyPrior = field(default_factory=FamilyPrior)

    @classmethod
    def of(
        cls, family: Family, design: Design, y: Floats, size: Floats, prior: FamilyPrior
    ) -> "Glm":
        flat = np.column_stack([np.ones(design.n), design.controls.values])
        y = design.y.values if family.identity_link else y
        # Copies, since the sampler would be compiled anew for read-only arrays, such as Arrow's.
        y, size = np.array(y, np.float64), np.array(size, np.float64)
        return cls(family, design.x.values, flat, y, size, float(y.mean()), prior)

    @property
    def centre(self) -> float:
        """The η at which the mean is the table's, or as near as is finite."""
        if self.family.identity_link:
            return float(np.median(self.y))
        events, size = self.y.sum(), self.size.sum()
        most = size - 0.5 if self.family.response == "events" else np.inf
        return self.family.link(np.clip(events, 0.5, most) / size)

    @property
    def flat_prior(self) -> tuple[Floats, Floats]:
        """The means of the intercept and the controls, and their prior precisions' roots."""
        prior, count = self.prior, self.flat.shape[1]
        means, roots = np.zeros(count), np.full(count, 1 / prior.control_sd)
        means[0] = self.centre if prior.intercept_mean is None else prior.intercept_mean
        roots[0] = 1 / prior.intercept_sd
        return means, roots * (not self.family.identity_link)

    def scale(self, aux: Auxiliary) -> Floats:
        """s, by which the coefficients' prior is scaled."""
        if self.prior.residual_scale is not None:
            return np.array(self.prior.residual_scale)
        return self.family.residual_scale(self.y_mean, aux)

    def merged(self) -> "Glm":
        """With equal rows summed into one, where that leaves the likelihood as it is."""
        if not self.family.rows_add_up:
            return self
        columns = np.hstack([self.flat, self.x])
        # Rows that differ at all give different sums, and the rare collision is caught below.
        key = np.vecdot(columns, np.random.default_rng(0).uniform(1, 2, columns.shape[1]))
        _, first, row = np.unique(key, return_index=True, return_inverse=True)
        if len(first) == len(key) or (columns[first[row]] != columns).any():
            return self
        y, size = (np.bincount(row, each).astype(np.float64) for each in (self.y, self.size))
        return replace(self, x=self.x[first], flat=self.flat[first], y=y, size=size)
