"""What every engine takes and returns."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from groupr2.stats.arrays import Floats, Ints
from groupr2.stats.design import Reduced
from groupr2.stats.glm.model import Glm
from groupr2.stats.prior import Prior

Program = Literal["noncentered", "marginal"]
Runtime = Literal["auto", "cmdstan", "stanli"]
RanOn = Literal["cmdstan", "stanli", "numba"]


class SamplerFailure(Exception):
    """An engine gave up. The message may hold paths, so it is not for callers."""


@dataclass(frozen=True)
class Plan:
    """How to sample. The draws depend on this and the problem, and on nothing else."""

    chains: int
    warmup: int
    draws: int
    seed: int
    # Iterations run for each draw kept.
    thin: int = 1
    # Fewer than `draws` will do, once the run has converged with this least ESS.
    target_ess: int | None = None
    # Whether Gaussian Gibbs makes joint steps. None means that it chooses from the data.
    joint_step: bool | None = None
    # The rest is Stan's alone. No program means that the engine chooses from the data.
    target_accept: float = 0.9
    max_tree_depth: int = 10
    program: Program | None = None
    runtime: Runtime = "auto"


@dataclass(frozen=True)
class Transitions:
    """NUTS's own record of the kept draws, each shaped (chains, draws)."""

    divergent: Floats
    tree_depth: Floats
    leapfrogs: Floats
    energy: Floats


@dataclass(frozen=True)
class MissedMass:
    """A mode that the draws leave out, by its mass and its τ², if that is what sets it apart; or
    columns too alike to look for it."""

    mass: float | None
    total: float | None
    columns: list[int]


@dataclass(frozen=True)
class Readings:
    """Modes that differ in which rows they take for outliers."""

    # For each: its share of the draws, and the least and the most mass that it may have.
    shares: Floats
    least: Floats
    most: Floats
    # Those on which the two with most draws differ, the most disputed first.
    rows: Ints

    def missed(self, draws: int, jumped: bool) -> MissedMass | None:
        """Chains that have not `jumped` between the modes get no benefit of the doubt."""
        for share, mass in zip(self.shares, self.least if jumped else self.most, strict=True):
            if share < mass / 4 and mass * draws > 16:
                return MissedMass(float(mass), None, [])
        return None


@dataclass(frozen=True)
class Draws:
    """The standardised posterior, shaped (chains, draws) or (chains, draws, p)."""

    b: Floats
    log_variances: Floats
    sigma: Floats
    runtime: RanOn
    runtime_version: str
    program: Program | None = None
    transitions: Transitions | None = None
    # What a survey of the modes found, and what the draws leave out of that.
    modes: int = 1
    missed: MissedMass | None = None
    readings: Readings | None = None
    # Of a `Glm`, where `sigma` is the scale s: the intercept and the controls, and the family's
    # parameters.
    flat: Floats | None = None
    aux: dict[str, Floats] = field(default_factory=dict)
    # Of Gaussian Gibbs: whether an iteration had a joint step, and its sweeps.
    mix: tuple[bool, int] | None = None
    # Where they are learnt: a_G shaped (chains, draws, 1), and c_g shaped (chains, draws, groups).
    between: Floats | None = None
    within: Floats | None = None
    # If the chains can run on: gives so many draws in each chain at this thinning, which is a
    # multiple of the present one. The first are those of these draws that it keeps.
    extend: "Callable[[int, int], Draws] | None" = None


def lengthened(draws: Floats, length: int) -> Floats:
    """Draws shaped (chains, draws, …), with room for this many in each chain."""
    longer = np.empty((len(draws), length, *draws.shape[2:]))
    longer[:, : draws.shape[1]] = draws
    return longer


def thinned(draws: Floats, step: int) -> Floats:
    """Every so many of each chain's draws, up to its last."""
    return draws[:, (draws.shape[1] - 1) % step :: step]


# Called from any thread, with the fraction of all iterations that is done.
Progress = Callable[[float], None]
# The integer is how many cores the engine may use.
Engine = Callable[[Reduced, Prior, Plan, int, Progress], Draws]
GlmEngine = Callable[[Glm, Prior, Plan, int, Progress], Draws]
