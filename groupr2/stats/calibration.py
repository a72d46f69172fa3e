"""Finding hyperparameters that match beliefs about R² and m_eff."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import betainc, expit

from groupr2.stats.arrays import Floats
from groupr2.stats.prior import Prior
from groupr2.stats.theory import Shapes, mean_m_eff

# The hyperparameters searched, and how close to a belief counts as meeting it.
CONCENTRATIONS = 1e-3, 1e3
PRECISIONS = 1e-3, 1e6
R2_SHAPES = 1e-5, 1e6
TOLERANCE = 0.005

# A group's position, or None for all of them.
Scope = int | None


@dataclass(frozen=True)
class Calibrated:
    prior: Prior
    # For each belief that cannot be met: the range within reach, while the earlier ones hold.
    missed: dict[Scope, tuple[float, float]]


def beta_for_interval(lower: float, upper: float, probability: float) -> Shapes | None:
    """The Beta with this central interval, if its precision is within `PRECISIONS`."""
    from scipy.optimize import brentq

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
    from scipy.optimize import least_squares

    def solve(wanted: Mapping[Scope, float], yielding: bool = False) -> tuple[Prior, Floats]:
        """The nearest prior and what it gives. A `yielding` last belief defers to the others."""
        scopes = list(dict.fromkeys([*wanted] if r2_fixed else [None, *wanted]))
        targets = np.array(list(wanted.values()))
        weights = np.append(np.full(len(targets) - 1, 300.0 if yielding else 1.0), 1.0)

        def outcome(knobs: Floats) -> tuple[Prior, Floats]:
            prior = _turned(start, dict(zip(scopes, knobs, strict=True)), r2_fixed)
            means = mean_m_eff(prior if grouped else prior.ungrouped())
            return prior, np.array([means[scope].sum() for scope in wanted])

        def misfit(knobs: Floats) -> Floats:
            return np.append(weights * np.log(outcome(knobs)[1] / targets), 1e-4 * knobs)

        reach = np.log(R2_SHAPES[1] / R2_SHAPES[0])
        zero = np.zeros(len(scopes))
        return outcome(least_squares(misfit, zero, bounds=(-reach, reach), max_nfev=80).x)

    def meets(wanted: Mapping[Scope, float]) -> Prior | None:
        prior, reached = solve(wanted)
        return prior if np.allclose(reached, list(wanted.values()), TOLERANCE, 0) else None

    if found := meets(beliefs):
        return Calibrated(found, {})
    held: dict[Scope, float] = {}
    missed = {}
    for scope, value in beliefs.items():
        if meets(held | {scope: value}):
            held[scope] = value
        else:
            ends = min(value, 1) / 1000, 2.0 * start.sizes[scope].sum()
            low, high = (float(solve(held | {scope: end}, True)[1][-1]) for end in ends)
            missed[scope] = low, high
    return Calibrated(start, missed)


def _turned(start: Prior, knobs: Mapping[Scope, float], r2_fixed: bool) -> Prior:
    logs, a1 = np.zeros(len(start.a)), start.a1
    for scope, knob in knobs.items():
        if scope is None and not r2_fixed:
            a1 = float(np.clip(a1 * np.exp(knob), *R2_SHAPES))
        else:
            logs[scope] += knob
    a, c = (np.clip(shapes * np.exp(logs), *CONCENTRATIONS) for shapes in (start.a, start.c))
    return replace(start, a1=a1, a=a, c=c)
