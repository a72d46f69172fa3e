"""What several checks read from a fit, worked out once."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtri

from groupr2.coding.response import sizes
from groupr2.fitting.fit import Fit
from groupr2.stats.arrays import Floats
from groupr2.stats.checks.least_squares import LeastSquares, least_squares
from groupr2.stats.design import Design
from groupr2.stats.families import Auxiliary

# The chance of a false alarm that one test may take. A fit makes about ten.
LEVEL = 0.002
# Patterns in fewer residuals than this are not looked for.
FEWEST_ROWS = 12
_SOME_DRAWS = 50


@dataclass(frozen=True)
class Evidence:
    """All on the scale of the standardised columns, and of η in the regression's unit."""

    fit: Fit

    @cached_property
    def coefficients(self) -> Floats:
        """Posterior means: the shrunk columns', and then the controls'."""
        design = self.fit.design
        spreads = np.append(design.x.sd, design.controls.sd)
        means: Floats = self.fit.run.figures["coefficients"]["mean"] * spreads
        return means / self.fit.regression.unit

    @cached_property
    def sigma(self) -> float:
        """Where the family has no σ, the noise that would leave a row as informative about η."""
        fit = self.fit
        if "sigma" in fit.family.parameters:
            return float(np.median(fit.run.posterior["sigma"]) / fit.regression.unit)
        aux = {
            name: np.asarray(np.median(fit.run.posterior[name])) for name in fit.family.parameters
        }
        weights = fit.family.working(fit.y, self.fitted, self.size, aux)[1]
        return float(max(weights.mean(), 1e-300) ** -0.5)

    @cached_property
    def size(self) -> Floats:
        return sizes(self.fit.order.coding, self.fit.table)

    @cached_property
    def most(self) -> Floats:
        """The largest response that each row could have had."""
        return self.fit.family.largest(self.size)

    @cached_property
    def fitted(self) -> Floats:
        """In sample. A LOO prediction moves against its own row's error, which would make a
        pattern wherever the fitted values have few levels."""
        design, figures = self.fit.design, self.fit.run.figures
        if self.fit.regression.glm:
            return self._eta(figures["coefficients"]["mean"], figures["intercept"]["mean"])
        shrunk = design.x.values @ self.coefficients[: design.p]
        fitted: Floats = shrunk + design.basis @ (design.flat_y - design.basis.T @ shrunk)
        return fitted

    @cached_property
    def known(self) -> NDArray[np.bool_]:
        """The rows that can be left out."""
        known: NDArray[np.bool_] = np.isfinite(self.fit.loo.residual) & (self.fit.loo.sd > 0)
        return known

    @cached_property
    def pearson(self) -> Floats:
        """Those rows' LOO residuals, each over its predictive sd."""
        return self.fit.loo.residual[self.known] / self.fit.loo.sd[self.known]

    @cached_property
    def residual(self) -> Floats:
        """Standard normal if the model is right: outside the Gaussian, the PIT's quantiles."""
        if not self.fit.regression.glm:
            return self.pearson
        return np.asarray(ndtri(np.clip(self.fit.loo.pit[self.known], 1e-15, 1 - 1e-15)))

    @cached_property
    def residual_by_row(self) -> Floats:
        """With 0 for the rows that have none."""
        residual = np.zeros(self.fit.design.n)
        residual[self.known] = self.residual
        return residual

    @cached_property
    def effective_parameters(self) -> float:
        """The effective number of parameters, with the intercept and the controls."""
        design = self.fit.design
        return float(self.fit.scores.effective_sizes.sum(axis=2).mean() + design.n - design.dof)

    @cached_property
    def linear(self) -> Design:
        """A design that least squares suits: outside the Gaussian, its response is the residual."""
        design = self.fit.design
        if not self.fit.regression.glm or not np.ptp(self.residual_by_row):
            return design
        return Design(design.x.values, design.controls.values, self.residual_by_row)

    @cached_property
    def least_squares(self) -> LeastSquares:
        return least_squares(self.linear)

    @cached_property
    def owners(self) -> list[str]:
        """The table's column that each coded column came from."""
        return [v.name for v in self.fit.order.coding.variables for _ in v.terms]

    def some_draws(self) -> Iterator[tuple[Floats, Auxiliary]]:
        """η and the auxiliary parameters, at a few evenly spaced draws."""
        draws = self.fit.run.posterior
        every = list(np.ndindex(draws["intercept"].shape))
        for at in every[:: max(1, len(every) // _SOME_DRAWS)]:
            aux = {name: draws[name][at] for name in self.fit.family.parameters}
            yield self._eta(draws["coefficients"][at], draws["intercept"][at]), aux

    def _eta(self, coefficients: Floats, intercept: Floats) -> Floats:
        """From figures in the caller's units."""
        design = self.fit.design
        eta = intercept - (0.0 if self.fit.family.discrete else design.y.mean)
        for part, b in zip(
            (design.x, design.controls), np.split(coefficients, [design.p]), strict=True
        ):
            eta = eta + part.mean @ b + part.values @ (b * part.sd)
        return eta / self.fit.regression.unit
