"""What several checks read from a fit, worked out once."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import ClassVar

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtri

from groupr2.coding.encode import predictors
from groupr2.coding.gaps import MISSING_LEVEL, indicator
from groupr2.fitting.fitted import Fit
from groupr2.stats.arrays import Floats
from groupr2.stats.checks.least_squares import LeastSquares, least_squares
from groupr2.stats.design import Design
from groupr2.stats.families import Auxiliary
from groupr2.stats.glm.model import Glm, dispersion
from groupr2.stats.glm.resistant import FAR, far_cells
from groupr2.stats.posterior import NamedDraws
from groupr2.stats.predictive import linear_predictor

# The chance of a false alarm that one test may take. A fit makes about ten.
LEVEL = 0.002
# Patterns in fewer residuals than this are not looked for.
FEWEST_ROWS = 12
_SOME_DRAWS = 50
_LINEAR = "coefficients", "intercept", "varying_effects"


@dataclass(frozen=True)
class Inspection:
    """All on the scale of the standardised columns, and of η in the regression's unit.

    Residuals are the normal scores of the LOO predictions, which every family has.
    """

    fit: Fit

    # Fitted values follow their own rows' errors, and not in a straight line. So they are searched
    # for patterns only while the fit has no more effective parameters than this for a row.
    most_parameters_a_row: ClassVar[float] = 0.1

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
            spread = np.sqrt(dispersion(fit.family, self.size))
            return float(spread * np.median(fit.run.posterior["sigma"]) / fit.regression.unit)
        weights = fit.family.working(fit.y, self.fitted, self.size, self._median_aux)[1]
        return float(max(weights.mean(), 1e-300) ** -0.5)

    @cached_property
    def _median_aux(self) -> Auxiliary:
        draws = self.fit.run.posterior
        return {name: np.asarray(np.median(draws[name])) for name in self.fit.family.parameters}

    @property
    def size(self) -> Floats:
        return self.fit.rows.observed.size

    @cached_property
    def glm(self) -> Glm:
        """The regression in the form that every family has."""
        fit = self.fit
        prior, offset = fit.order.prior.of_family(), fit.rows.observed.offset
        return Glm.of(fit.family, fit.design, fit.y, self.size, prior, offset)

    @cached_property
    def most(self) -> Floats:
        """The largest response that each row could have had."""
        return self.fit.family.largest(self.size)

    @cached_property
    def fitted(self) -> Floats:
        """In sample. A LOO prediction moves against its own row's error, which would make a
        pattern wherever the fitted values have few levels."""
        figures = self.fit.run.figures
        return self._eta({name: figures[name]["mean"] for name in _LINEAR if name in figures})[:, 0]

    @cached_property
    def known(self) -> NDArray[np.bool_]:
        """The rows that can be left out."""
        known: NDArray[np.bool_] = np.isfinite(self.fit.loo.residual) & (self.fit.loo.sd > 0)
        return known

    @cached_property
    def filled(self) -> NDArray[np.bool_]:
        """The rows with an imputed cell, whose errors hold that cell's too."""
        table, imputation = self.fit.table, self.fit.order.coding.imputation
        found = np.zeros(self.fit.design.n, bool)
        for name in imputation.missing if imputation else ():
            if indicator(name) in table:
                found |= table[indicator(name)].values > 0
            elif name in table and MISSING_LEVEL in (levels := table[name].levels or ()):
                found |= table[name].values == levels.index(MISSING_LEVEL)
        return found

    @cached_property
    def pearson(self) -> Floats:
        """Those rows' LOO residuals, each over its predictive sd."""
        return self.fit.loo.residual[self.known] / self.fit.loo.sd[self.known]

    @cached_property
    def residual(self) -> Floats:
        """Standard normal if the model is right."""
        return np.asarray(ndtri(np.clip(self.fit.loo.pit[self.known], 1e-15, 1 - 1e-15)))

    @cached_property
    def residual_by_row(self) -> Floats:
        """With 0 for the rows that have none."""
        residual = np.zeros(self.fit.design.n)
        residual[self.known] = self.residual
        return residual

    @cached_property
    def steady_residual(self) -> Floats:
        """By row, with no random part: that of a whole number is the mean of the normal scores that
        it could have had, at the fitted values."""
        fit = self.fit
        if not fit.family.discrete:
            return self.residual_by_row
        given = self.fitted, self.size, self._median_aux
        mass = np.exp(fit.family.log_density(fit.y, *given))
        high = fit.family.cdf(fit.y, *given)
        ends = ndtri(np.clip([high - mass, high], 1e-15, 1 - 1e-15))
        densities = np.exp(-(ends**2) / 2) / np.sqrt(2 * np.pi)
        means = (densities[0] - densities[1]) / np.maximum(mass, 1e-300)
        return np.asarray(np.where(mass > 1e-9, means, ends.mean(axis=0)))

    @cached_property
    def effective_parameters(self) -> float:
        """The effective number of parameters, with the intercept and the controls."""
        design = self.fit.design
        return float(self.fit.scores.effective_sizes.sum(axis=2).mean() + design.n - design.dof)

    @cached_property
    def linear(self) -> Design:
        """A design that least squares suits: its response is the residual. Outliers are moved
        to the centre, or those with leverage would undo what the fit has resisted."""
        design = self.fit.design
        if not np.ptp(self.residual_by_row):
            return design
        x, controls, moved = design.x.values, design.controls.values, self.set_aside[:, None]
        if moved.any():
            x, controls = (np.where(moved, np.median(each, axis=0), each) for each in (x, controls))
        return Design(x, controls, self.residual_by_row)

    @cached_property
    def set_aside(self) -> NDArray[np.bool_]:
        """The rows that the fit takes for outliers, in a family that can."""
        errors = np.abs(self.fit.design.y.values - self.fitted)
        return np.asarray(self.fit.family.resists_outliers & (errors > FAR * self.sigma))

    @cached_property
    def far_and_aside(self) -> NDArray[np.bool_]:
        """Those of them that are far out in a predictor too. A few would make any pattern."""
        if not self.set_aside.any():
            return self.set_aside
        design = self.fit.design
        parts = self.fitted[:, None], design.x.values, design.controls.values
        return np.asarray(
            self.set_aside & np.any([far_cells(x).any(axis=1) for x in parts], axis=0)
        )

    @cached_property
    def least_squares(self) -> LeastSquares:
        return least_squares(self.linear)

    @cached_property
    def steady_linear(self) -> tuple[Design, LeastSquares]:
        """As `linear` and its `least_squares`, of the steady residuals."""
        design = self.fit.design
        if not self.fit.family.discrete or not np.ptp(self.steady_residual):
            return self.linear, self.least_squares
        steady = Design(design.x.values, design.controls.values, self.steady_residual)
        return steady, least_squares(steady)

    @cached_property
    def owners(self) -> list[str]:
        """The table's column that each coded column came from."""
        return [v.name for v in self.fit.order.coding.variables for _ in v.terms]

    @property
    def errors(self) -> Floats:
        """Each row's miss, in standard deviations."""
        # Overdispersion makes every row miss, and is another check's to name.
        return self.residual_by_row / max(1.0, self.residual_by_row.std())

    @property
    def fit_of_linear(self) -> tuple[Floats, float]:
        """What this fit takes the shrunk coefficients and σ of `linear` to be."""
        return np.zeros(self.fit.design.p), 1.0

    def least_squares_in_words(self) -> str:
        return f"explains {1 - self.least_squares.sigma**2:.0%} of this fit's residuals"

    def some_draws(self) -> Iterator[tuple[Floats, Auxiliary]]:
        """η and the auxiliary parameters, at a few evenly spaced draws."""
        draws, names = self.fit.run.posterior, self.fit.family.parameters
        shape = draws["intercept"].shape
        count = shape[0] * shape[1]
        at = np.unravel_index(np.arange(0, count, max(1, count // _SOME_DRAWS)), shape)
        some = {name: draws[name][at] for name in (*_LINEAR, *names) if name in draws}
        for each in self.fit.family.auxiliary:
            if each.in_response_units:
                some[each.name] = some[each.name] / self.fit.regression.unit
        for k, eta in enumerate(self._eta(some).T):
            yield eta, {name: some[name][k] for name in names}

    def _eta(self, draws: NamedDraws) -> Floats:
        """From figures in the caller's units."""
        fit = self.fit
        origin = fit.design.y.mean if fit.family.identity_link else 0.0
        rows = predictors(fit.order.coding, fit.table)
        eta = linear_predictor(draws, replace(rows, offset=self.glm.offset))
        return (eta - origin) / fit.regression.unit


class _OfGaussian(Inspection):
    """Its residuals are exact, and least squares suits the response itself."""

    most_parameters_a_row = np.inf

    @cached_property
    def fitted(self) -> Floats:
        design = self.fit.design
        shrunk = design.x.values @ self.coefficients[: design.p]
        fitted: Floats = shrunk + design.basis @ (design.flat_y - design.basis.T @ shrunk)
        return fitted

    @cached_property
    def residual(self) -> Floats:
        return self.pearson

    @cached_property
    def linear(self) -> Design:
        return self.fit.design

    @property
    def errors(self) -> Floats:
        return (self.fit.design.y.values - self.fitted) / self.sigma

    @property
    def fit_of_linear(self) -> tuple[Floats, float]:
        return self.coefficients[: self.fit.design.p], self.sigma

    def least_squares_in_words(self) -> str:
        theirs, ours = self.fit.design.y.sd * np.array([self.least_squares.sigma, self.sigma])
        return f"gives σ {theirs:.3g} where this fit has {ours:.3g}"


def inspection_of(fit: Fit) -> Inspection:
    return _OfGaussian(fit) if fit.plain_gaussian else Inspection(fit)
