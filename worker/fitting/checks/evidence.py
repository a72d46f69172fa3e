"""What several checks read from a fit, worked out once, and the form of their answers."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from groupr2.errors import quoted
from groupr2.schemas.checks import Check
from groupr2.stats.arrays import Floats
from groupr2.stats.checks.least_squares import LeastSquares, least_squares
from worker.fitting.fit import Fit

# The chance of a false alarm that one test may take. A fit makes about ten.
LEVEL = 0.002
# Patterns in fewer residuals than this are not looked for.
FEWEST_ROWS = 12


@dataclass(frozen=True)
class Evidence:
    """All on the scale of the standardised columns and response."""

    fit: Fit

    @cached_property
    def coefficients(self) -> Floats:
        """Posterior means: the shrunk columns', and then the controls'."""
        design = self.fit.design
        spreads = np.append(design.x.sd, design.controls.sd)
        means: Floats = self.fit.run.figures["coefficients"]["mean"] * spreads / design.y.sd
        return means

    @cached_property
    def sigma(self) -> float:
        return float(np.median(self.fit.run.posterior["sigma"]) / self.fit.design.y.sd)

    @cached_property
    def fitted(self) -> Floats:
        """In sample. A LOO prediction moves against its own row's error, which would make a
        pattern wherever the fitted values have few levels."""
        design = self.fit.design
        shrunk = design.x.values @ self.coefficients[: design.p]
        fitted: Floats = shrunk + design.basis @ (design.flat_y - design.basis.T @ shrunk)
        return fitted

    @cached_property
    def known(self) -> NDArray[np.bool_]:
        """The rows that can be left out."""
        known: NDArray[np.bool_] = np.isfinite(self.fit.loo.residual) & (self.fit.loo.sd > 0)
        return known

    @cached_property
    def residual(self) -> Floats:
        """Those rows' LOO residuals, each over its predictive sd."""
        return self.fit.loo.residual[self.known] / self.fit.loo.sd[self.known]

    @cached_property
    def spent(self) -> float:
        """The effective number of parameters, with the intercept and the controls."""
        design = self.fit.design
        return float(self.fit.scores.effective_sizes.sum(axis=2).mean() + design.n - design.dof)

    @cached_property
    def least_squares(self) -> LeastSquares:
        return least_squares(self.fit.design)

    @cached_property
    def owners(self) -> list[str]:
        """The table's column that each coded column came from."""
        return [v.name for v in self.fit.order.coding.variables for _ in v.terms]


def passed(code: str, message: str) -> Check:
    return Check(code=code, passed=True, message=message)


def failed(code: str, message: str) -> Check:
    return Check(code=code, passed=False, message=message)


def listed(names: list[str]) -> str:
    """The first few of the caller's names, for a sentence."""
    shown = [quoted(name) for name in names[:3]]
    if len(names) > 3:
        shown.append(f"{len(names) - 3} more")
    return " and ".join(filter(None, [", ".join(shown[:-1]), shown[-1]]))
