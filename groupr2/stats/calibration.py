"""Finding hyperparameters that match beliefs about R² and m_eff."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
from scipy.optimize import brentq, least_squares
from scipy.special import betainc, expit

from groupr2.stats.arrays import Floats
from groupr2.stats.prior import Prior
from groupr2.stats.theory import Shapes, mean_m_eff

# The hyperparameters searched, and how close to a belief counts as meeting it.
CONCENTRATIONS = 1e-3, 1e3
PRECISIONS = 1e-3, 1e6
_R2_SHAPES = 1e-5, 1e6
_TOLERANCE = 0.005

# A group's position, or None for all of them.
Scope = int | None


@dataclass(frozen=True)
class Calibrated:
    prior: Prior
    # For each belief that is not met: the range within reach, with the others held.
    missed: dict[Scope, tuple[float, float]]


def beta_for_interval(lower: float, upper: float, probability: float) -> Shapes | None:
    """The Beta with this central interval, if its precision is within `PRECISIONS`."""
    outside = (1 - probability) / 2

    def shapes(log_precision: float) -> Shapes:
        def at(logit: float) -> Shapes:
            return np.exp(log_precision) * expit(logit), np.exp(log_precision) * expit(-logit)

        return at(brentq(lambda logit: betainc(*at(logit), lower) - outside, -200, 200))

    def excess(log_precision: float) -> float:
        return float(1 - betainc(*shapes(log_precision), upper) - outside)

    low, high = np.log(PRECISIONS)
    return shapes(brentq(excess, low, high)) if excess(low) > 0 > excess(high) else None


def calibrate(
    start: Prior, beliefs: Mapping[Scope, float], *, grouped: bool, r2_fixed: bool
) -> Calibrated:
    """Move as little from `start` as will give these expected values of m_eff.

    Each belief turns one knob, and m_eff rises with it. A group's knob multiplies its a_g and c_g.
    The overall knob multiplies a1 or, when R² is fixed, every concentration.
    """
    scopes = list(dict.fromkeys([*beliefs] if r2_fixed else [None, *beliefs]))
    wanted = np.array(list(beliefs.values()))

    def turned(knobs: Floats) -> Prior:
        logs, a1 = np.zeros(len(start.a)), start.a1
        for scope, knob in zip(scopes, knobs, strict=True):
            if scope is None and not r2_fixed:
                a1 = float(np.clip(a1 * np.exp(knob), *_R2_SHAPES))
            else:
                logs[scope] += knob
        a, c = (np.clip(shapes * np.exp(logs), *CONCENTRATIONS) for shapes in (start.a, start.c))
        return replace(start, a1=a1, a=a, c=c)

    def reached(knobs: Floats) -> Floats:
        prior = turned(knobs)
        means = mean_m_eff(prior if grouped else prior.ungrouped())
        return np.array([means[scope].sum() for scope in beliefs])

    def misfit(knobs: Floats) -> Floats:
        return np.append(np.log(reached(knobs) / wanted), 1e-4 * knobs)

    reach = np.log(_R2_SHAPES[1] / _R2_SHAPES[0])
    knobs = least_squares(
        misfit, np.zeros(len(scopes)), bounds=(-reach, reach), max_nfev=60, gtol=1e-12
    ).x
    missed = {}
    for i, (scope, value) in enumerate(zip(beliefs, reached(knobs), strict=True)):
        if abs(value / wanted[i] - 1) > _TOLERANCE:
            own = np.array([scope == other or (other is None and not r2_fixed) for other in scopes])
            ends = [float(reached(np.where(own, end, knobs))[i]) for end in (-reach, reach)]
            missed[scope] = min(ends), max(ends)
    return Calibrated(turned(knobs), missed)
