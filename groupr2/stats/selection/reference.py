"""The full fit that is projected, and its draws in clusters."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from groupr2.stats.arrays import Floats, Ints, blocks
from groupr2.stats.design import standardise
from groupr2.stats.families import Auxiliary, Family
from groupr2.stats.new_rows.draws import needed
from groupr2.stats.posterior import NamedDraws
from groupr2.stats.selection.divergence import widened_gamma_shape, widened_shape
from groupr2.stats.weights import Weights

SEARCH_CLUSTERS, SCORED_DRAWS = 20, 400
# Rows × columns × groups, beyond which dropping each group would rival the fit in cost.
_LARGE = 2_000_000


def thinned(family: Family, draws: NamedDraws, most: int = SCORED_DRAWS) -> NamedDraws:
    """Evenly spaced draws from all the chains, as one chain."""
    count = draws["intercept"].size
    kept = np.linspace(0, count - 1, min(most, count)).round().astype(np.int64)
    chain, draw = np.unravel_index(kept, draws["intercept"].shape)
    return {name: draws[name][chain, draw][None] for name in needed(family, "varying_sd" in draws)}


@dataclass(frozen=True)
class Targets:
    """What is to be matched, with a column for each draw or cluster of draws."""

    family: Family
    mean: Floats
    # Shaped (rows, 1).
    size: Floats
    aux: Auxiliary
    # Shaped like `size`, if the rows have them.
    weight: Floats | float = 1.0
    offset: Floats | float = 0.0

    def working(self, eta: Floats) -> tuple[Floats, Floats]:
        """Of the loss. Here and below, `eta` is without the offset."""
        score, weight = self.family.working(self.mean, eta + self.offset, self.size, self.aux)
        return score * self.weight, weight * self.weight

    def shape_at(self, eta: Floats) -> Floats:
        """That of a submodel with these linear predictors."""
        given = self.aux["shape"], self.mean, self.family.mean(eta + self.offset, self.size)
        if self.family.discrete:
            return widened_shape(*given, self.weight)
        return widened_gamma_shape(*given, self.size, self.weight * np.ones(self.size.shape))

    def take(self, kept: Ints) -> "Targets":
        aux = {name: values[kept] for name, values in self.aux.items()}
        return replace(self, mean=self.mean[:, kept], aux=aux)


@dataclass(frozen=True)
class Reference:
    """η = x·b, on standardised columns with the intercept's last. `b` has a column for each draw.

    Least squares is the same in any rotation of the rows, so a Gaussian's `x` keeps no more rows
    than it has columns. `rows` is how many the table had.
    """

    family: Family
    x: Floats
    b: Floats
    size: Floats
    aux: Auxiliary
    rows: int
    centre: Floats
    scale: Floats
    weight: Floats | float = 1.0
    offset: Floats | float = 0.0
    # The mean of a Gaussian's precisions.
    precision: float = 1.0

    @classmethod
    def of(
        cls,
        family: Family,
        x: Floats,
        size: Floats,
        draws: NamedDraws,
        weights: Weights | None = None,
        offset: Floats | None = None,
    ) -> "Reference":
        """The columns and the draws are in the caller's units."""
        scaled, coefficients = standardise(x), draws["coefficients"].reshape(-1, x.shape[1])
        # Not `scaled.values`, whose rounding would part columns that are exactly dependent.
        columns = np.column_stack([(x - scaled.mean) / scaled.sd, np.ones(len(x))])
        at_centre = draws["intercept"].ravel() + coefficients @ scaled.mean
        b = np.vstack([(coefficients * scaled.sd).T, at_centre])
        rows, precision = round(weights.copies.sum()) if weights else len(x), float(size.mean())
        weight = weights.values[:, None] * (rows / weights.values.sum()) if weights else 1.0
        if family.conjugate:
            columns *= np.sqrt(weight * (size[:, None] / precision if family.precise else 1.0))
            columns = np.asarray(np.linalg.qr(columns, mode="r"))
            # It is the same in the full fit and in every submodel.
            offset = None
        aux = {name: draws[name].ravel() for name in family.parameters}
        shift, unit = 0.0 if offset is None else offset[:, None], precision if family.precise else 1
        moments = scaled.mean, scaled.sd
        return cls(family, columns, b, size[:, None], aux, rows, *moments, weight, shift, unit)

    def named(self, b: Floats, aux: Auxiliary) -> NamedDraws:
        """Draws such as `b`, as one chain in the caller's units."""
        coefficients = b[:-1].T / self.scale
        intercept = b[-1] - coefficients @ self.centre
        draws = {"coefficients": coefficients, "intercept": intercept, **aux}
        return {name: values[None] for name, values in draws.items()}

    def for_drop_one(self, groups: int) -> "Reference":
        """With a quarter of many draws, where each needs a search of its own on a large table."""
        if self.family.conjugate or self.x.size * groups <= _LARGE or len(self.b.T) < SCORED_DRAWS:
            return self
        aux = {name: values[::4] for name, values in self.aux.items()}
        return replace(self, b=self.b[:, ::4], aux=aux)

    def controls(self, groups: Sequence[Ints]) -> Ints:
        """The columns that are in no group, with the intercept's."""
        return np.setdiff1d(np.arange(len(self.b)), np.concatenate(groups))

    @cached_property
    def eta(self) -> Floats:
        """Of all the draws at once, which is small only for a Gaussian."""
        return self.x @ self.b

    @cached_property
    def spreads(self) -> Floats:
        """The coefficients' prior sds in a ridge, so that a few clear effects are not lost among
        many columns. The others are all alike, or a ridge would be told which fit by chance."""
        squares = np.mean(self.b**2, axis=1)
        clear = np.abs(self.b.mean(axis=1)) > 3 * self.b.std(axis=1)
        usual = np.mean(np.where(clear, 1e-6, 1)[:-1] * squares[:-1]) + 1e-100
        return np.asarray(np.sqrt(usual + clear * squares))

    @cached_property
    def roots(self) -> Floats:
        """Of each row's weight in least squares about the full fit, as a column."""
        if self.family.conjugate:
            return np.ones((len(self.x), 1))
        weight = np.zeros((len(self.x), 1))
        for part in self.parts:
            eta, targets = self.x @ self.b[:, part], self.targets(part)
            weights = targets.working(eta)[1]
            weight += weights.sum(axis=1, keepdims=True) + 1e-300
        return np.asarray(np.sqrt(np.maximum(weight / weight.mean(), 1e-8)))

    @property
    def parts(self) -> list[slice]:
        """The draws, so few at a time that their means fit in memory on a tall table."""
        return blocks(self.b.shape[1], len(self.x) // 4)

    def targets(self, part: slice) -> Targets:
        mean = self.family.mean(self.x @ self.b[:, part] + self.offset, self.size)
        aux = {name: values[part] for name, values in self.aux.items()}
        return Targets(self.family, mean, self.size, aux, self.weight, self.offset)

    def cluster_labels(self, most: int = SEARCH_CLUSTERS) -> Ints:
        """By Ward's method on the linear predictors: the criterion of k-means, with no seed."""
        count = self.b.shape[1]
        if count <= most:
            return np.arange(count)
        eta = np.linalg.qr(self.x, mode="r") @ (self.b - self.b.mean(axis=1, keepdims=True))
        products = eta.T @ eta
        squares = np.diag(products)[:, None] + np.diag(products) - 2 * products
        distances = np.sqrt(np.maximum(squares[np.triu_indices(count, 1)], 0))
        # Slow to import, and the API needs only this package's list of families.
        from scipy.cluster.hierarchy import fcluster, ward

        return np.asarray(fcluster(ward(distances), most, "maxclust") - 1, np.int64)

    def clustered(self, labels: Ints) -> tuple[Targets, Floats]:
        """Each cluster's average of its draws' means, and its share of the draws."""
        members = labels[:, None] == np.unique(labels)
        average = members / members.sum(axis=0)
        mean = np.sum([self.targets(part).mean @ average[part] for part in self.parts], axis=0)
        # On the log scale, since a draw of the negative binomial's shape can be vast.
        aux = {name: np.exp(np.log(values) @ average) for name, values in self.aux.items()}
        targets = Targets(self.family, mean, self.size, aux, self.weight, self.offset)
        return targets, members.mean(axis=0)
