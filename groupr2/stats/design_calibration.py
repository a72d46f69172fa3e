"""Finding hyperparameters that match a belief about `m_eff_design`, which has no closed form."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace

import numpy as np

from groupr2.stats.calibration import CONCENTRATIONS, R2_SHAPES, TOLERANCE, Scope, calibrate
from groupr2.stats.prior import Prior

# How far from the start to look, on the log scale. The last reaches the end of every range.
_STEPS = 2.0, 5.0, 10.0, 45.0
# Well inside both the tolerance and the simulation's own error.
_CLOSE_ENOUGH = TOLERANCE / 5


@dataclass(frozen=True)
class OutOfReach:
    """The range that the expected `m_eff_design` can take while the other beliefs hold."""

    lower: float
    upper: float


def calibrate_on_design(
    start: Prior,
    wanted: float,
    expected: Callable[[Prior], float],
    others: Mapping[Scope, float],
    *,
    grouped: bool,
    r2_fixed: bool,
) -> Prior | OutOfReach:
    """Move from `start` until `expected`, which must be smooth, gives the `wanted` value.

    `start` must meet the `others`, beliefs about m_eff, and they are restored after every move.
    """
    from scipy.optimize import brentq

    tried: dict[float, tuple[Prior, float]] = {}

    def prior_at(position: float) -> Prior | None:
        prior = _moved(start, position, grouped, r2_fixed) if position else start
        if not (others and position):
            return prior
        restored = calibrate(prior, others, grouped=grouped, r2_fixed=r2_fixed)
        return None if restored.missed else restored.prior

    def misfit(position: float) -> float:
        """Zero ends the search, as it does where the other beliefs cannot be restored."""
        if position not in tried:
            if (prior := prior_at(position)) is None:
                return 0.0
            tried[position] = prior, expected(prior if grouped else prior.ungrouped())
        gap = float(np.log(max(tried[position][1], 1e-12) / wanted))
        return gap if abs(gap) > _CLOSE_ENOUGH else 0.0

    def search(direction: float) -> bool:
        near = 0.0
        for step in _STEPS:
            far = _furthest(near, direction * step, lambda at: prior_at(at) is not None)
            if misfit(near) * misfit(far) <= 0:
                brentq(misfit, near, far, xtol=1e-4)
                return True
            if far != direction * step:
                break
            near = far
        return False

    # It rises along the path, unless restoring the other beliefs undoes that.
    likely = -1.0 if misfit(0.0) > 0 else 1.0
    if misfit(0.0) and not search(likely):
        search(-likely)
    prior, value = min(tried.values(), key=lambda each: abs(each[1] - wanted))
    if abs(value - wanted) <= TOLERANCE * wanted:
        return prior
    values = [value for _, value in tried.values()]
    return OutOfReach(min(values), max(values))


def _furthest(near: float, far: float, holds: Callable[[float], bool]) -> float:
    """`far` if it `holds`, or else about the last point on the way there that does."""
    if holds(far):
        return far
    for _ in range(6):
        middle = (near + far) / 2
        near, far = (middle, far) if holds(middle) else (near, middle)
    return near


def _moved(start: Prior, position: float, grouped: bool, r2_fixed: bool) -> Prior:
    """Every concentration times e^position, and a1 likewise if R² is free.

    On the way down a1 waits until the concentrations are at their least. Few predictors mattering
    means a sparse prior; a small a1 would mean that usually none does, and now and then all.
    """
    # A Dirichlet over one thing is the same whatever its concentration, so that one stays.
    turn_a, turn_c = len(start.a) > 1 or not grouped, start.sizes > 1
    a, c = (
        np.where(turn, np.clip(shapes * np.exp(position), *CONCENTRATIONS), shapes)
        for turn, shapes in ((turn_a, start.a), (turn_c, start.c))
    )
    if r2_fixed:
        return replace(start, a=a, c=c)
    least = min(np.log(CONCENTRATIONS[0] / max(start.a.max(), start.c.max())), 0.0)
    a1 = start.a1 * np.exp(position - np.clip(position, least, 0.0))
    return replace(start, a1=float(np.clip(a1, *R2_SHAPES)), a=a, c=c)
