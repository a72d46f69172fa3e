"""Metropolis jumps between the modes of a Student-t posterior.

Each mode gives coordinates in which it is roughly standard normal. A jump keeps a point's
coordinates and changes the mode that they refer to. The two modes are chosen blindly, so the jump
is exact wherever the chain is, and it can also reach modes that combine several that were found.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.special import logsumexp

from groupr2.engines.gibbs.glm.chain import Kept, Target, run_chain
from groupr2.engines.gibbs.glm.likelihood import scale_of
from groupr2.engines.gibbs.glm.pilot import Pilot
from groupr2.engines.gibbs.glm.state import State, multipliers, refresh
from groupr2.engines.gibbs.learning.state import learnt_draws
from groupr2.stats.arrays import Floats
from groupr2.stats.glm.model import Glm
from groupr2.stats.prior import log_group_sums

# Where two pilots' means of a log λ² are within this many of its sds, that may be chance.
_ALIKE = 0.75
# Draws that a mode's mass is judged from.
_WEIGHED = 50


class Point(NamedTuple):
    # b / sλ.
    z: Floats
    flat: Floats
    log_variances: Floats
    aux: Floats


@dataclass(frozen=True)
class Frame:
    """A mode's coordinates, from a pilot that keeps to it."""

    glm: Glm
    pilot: Pilot

    @cached_property
    def moments(self) -> tuple[Floats, Floats]:
        """The means and sds of log λ², log σ and log(ν − 1)."""
        logs = np.hstack([self.pilot.log_variances, self.log_aux(self.pilot.aux)])
        return logs.mean(axis=0), np.maximum(logs.std(axis=0), 1e-3)

    @cached_property
    def noise(self) -> float:
        """The surrogate's weights overstate a t's information by a factor that ν sets."""
        nu = np.median(self.pilot.aux[:, 1])
        return float(self.pilot.target.surrogate.scale * np.sqrt((nu + 3) / (nu + 1)))

    def log_aux(self, aux: Floats) -> Floats:
        return np.log(np.maximum(aux - self.pilot.target.likelihood.aux_least, 1e-300))

    def prior_sds(self, log_variances: Floats, aux: Floats) -> Floats:
        roots = np.exp(np.minimum(log_variances, 200) / 2) * (log_variances > -120)
        return np.asarray(scale_of(self.pilot.target.likelihood, aux) * roots)

    def normal(self, sds: Floats) -> tuple[Floats, Floats, Floats]:
        """Of z given these prior sds: its mean; and the axes along which the data narrow it, with
        the factor of each."""
        surrogate = self.pilot.target.surrogate
        left, strengths, axes = np.linalg.svd(surrogate.reduced.x * sds, full_matrices=False)
        pull = surrogate.reduced.y @ left * strengths / (surrogate.scale**2 + strengths**2)
        return pull @ axes, axes, np.hypot(1, strengths / self.noise)

    def log_volume(self, narrowing: Floats) -> float:
        flat = np.linalg.slogdet(self.noise * self.pilot.target.surrogate.whitening)[1]
        return float(flat - np.log(narrowing).sum())

    def log_posterior(self, point: Point, a: Floats, c: Floats) -> float:
        """Of z, γ and the logs, given the concentrations."""
        glm, prior, (sigma, nu) = self.glm, self.pilot.prior, point.aux
        b = point.z * self.prior_sds(point.log_variances, point.aux)
        eta, named = glm.eta(b, point.flat), {"sigma": sigma, "nu": nu}
        total = glm.log_likelihood(eta, named).sum() - point.z @ point.z / 2
        groups = log_group_sums(point.log_variances, prior.sizes)
        log_tau2 = logsumexp(groups)
        total += np.repeat(c, prior.sizes) @ (point.log_variances - np.repeat(groups, prior.sizes))
        total += a @ (groups - log_tau2)
        total += prior.a1 * log_tau2 - (prior.a1 + prior.a2) * np.logaddexp(0, log_tau2)
        (shape, rate), df = glm.prior.nu, prior.sigma_df
        total -= (df + 1) / 2 * np.log1p((sigma / prior.sigma_scale) ** 2 / df)
        return float(total + (shape - 1) * np.log(nu) - rate * nu + self.log_aux(point.aux).sum())


def jump(source: Frame, goal: Frame, point: Point, a: Floats, c: Floats) -> tuple[Point, float]:
    """Where the point lands, and the log of the Metropolis-Hastings ratio."""
    p, (shift, stretch) = len(point.z), _scales_map(source, goal)
    logs = np.append(point.log_variances, source.log_aux(point.aux))
    logs = source.moments[0] + shift + stretch * (logs - source.moments[0])
    if logs.max() > 100 or logs[p:].min() < -30:
        return point, -np.inf
    log_variances, aux = logs[:p], source.pilot.target.likelihood.aux_least + np.exp(logs[p:])

    sds, surrogate = source.prior_sds(point.log_variances, point.aux), source.pilot.target.surrogate
    mean, axes, narrowing = source.normal(sds)
    z = point.z - mean + (axes @ (point.z - mean) * (narrowing - 1)) @ axes
    alpha = (surrogate.alpha_at(sds * point.z, point.flat) - surrogate.alpha) / source.noise
    gain = np.log(stretch).sum() - source.log_volume(narrowing) - source.log_posterior(point, a, c)

    sds, surrogate = goal.prior_sds(log_variances, aux), goal.pilot.target.surrogate
    mean, axes, narrowing = goal.normal(sds)
    z = mean + z + (axes @ z * (1 / narrowing - 1)) @ axes
    flat = surrogate.flat(sds * z, surrogate.alpha + goal.noise * alpha)
    landed = Point(z, flat, log_variances, aux)
    return landed, gain + goal.log_volume(narrowing) + goal.log_posterior(landed, a, c)


def _scales_map(source: Frame, goal: Frame) -> tuple[Floats, Floats]:
    """How each log is shifted and stretched; the way back is its inverse. The variances that are
    alike in both modes move as one, since the pilots' errors in each would add up."""
    (means, sds), (goal_means, goal_sds) = source.moments, goal.moments
    shift, p = goal_means - means, source.pilot.prior.p
    both = np.hypot(sds, goal_sds)[:p]
    # As λ² must move for b's prior to stay.
    common = -2 * shift[p]
    alike = np.append(np.abs(shift[:p] - common) < _ALIKE * both, [False, False])
    if alike.any():
        common = np.average(shift[alike], weights=both[alike[:p]] ** -2)
    return np.where(alike, common, shift), np.where(alike, 1.0, goal_sds / sds)


def log_mass_bounds(first: Frame, second: Frame) -> tuple[float, float]:
    """Of the second mode over the first. Importance sampling seldom overshoots by much, so jumps
    from the first give a lower bound and jumps back an upper one."""

    def gain(source: Frame, goal: Frame) -> float:
        pilot, gains = source.pilot, []
        for draw in range(0, len(pilot.b), max(1, len(pilot.b) // _WEIGHED)):
            logs, aux = pilot.log_variances[draw], pilot.aux[draw]
            z = pilot.b[draw] / np.maximum(source.prior_sds(logs, aux), 1e-300)
            learnt = learnt_draws(pilot.prior, pilot.concentrations[draw])
            point = Point(z, pilot.flat[draw], logs, aux)
            gains.append(jump(source, goal, point, *pilot.prior.concentrations(*learnt))[1])
        # Finite even if every jump fails, since bounds are averaged and subtracted.
        return max(float(logsumexp(gains) - np.log(len(gains))), -1e100)

    lower, upper = gain(first, second), -gain(second, first)
    return min(lower, upper), max(lower, upper)


def run_with_jumps(
    frames: list[Frame],
    states: list[State],
    warmup: int,
    draws: int,
    thin: int,
    rng: np.random.Generator,
    progress: Callable[[int], None],
) -> Kept:
    """As `run_chain`, for a chain that is at the first state and is kept in its coordinates.

    The other states hold step sizes for their own modes. An iteration makes the usual moves in each
    mode's coordinates in turn, since a choice that hung on where the chain is would bias it.
    """
    targets = [frame.pilot.target for frame in frames]
    for target, state in zip(targets, states, strict=True):
        run_chain(target, state, warmup, 0, 1, rng)
    shared = {name: getattr(states[0], name) for name in ("concentrations", "learning")}
    states = [state._replace(**shared) for state in states]
    point, shapes, kept = _point_of(targets[0], states[0]), states[0].concentrations, []
    for iteration in range(1 - warmup, draws * thin + 1):
        for _ in frames:
            source, goal = (frames[k] for k in rng.permutation(len(frames))[:2])
            landed, gain = jump(source, goal, point, shapes.a, shapes.c)
            point = landed if gain > -rng.standard_exponential() else point
        for target, state in zip(targets[::-1], states[::-1], strict=True):
            _place(target, state, point)
            last, point = run_chain(target, state, 0, 1, 1, rng), _point_of(target, state)
        if iteration > 0 and iteration % thin == 0:
            kept.append(last)
            progress(warmup + iteration)
    return Kept(*(np.vstack(each) for each in zip(*kept, strict=True)))


def _point_of(target: Target, state: State) -> Point:
    p = len(state.log_variances)
    flat = target.surrogate.flat(*np.split(multipliers(state) * state.z, [p]))
    return Point(state.z[:p].copy(), flat, state.log_variances.copy(), state.aux.copy())


def _place(target: Target, state: State, point: Point) -> None:
    p, scale = len(point.z), scale_of(target.likelihood, point.aux)
    state.z[:p], state.log_variances[:], state.aux[:] = point.z, point.log_variances, point.aux
    state.scalars["scale"] = scale
    state.z[p:] = target.surrogate.alpha_at(multipliers(state)[:p] * point.z, point.flat) / scale
    refresh(target.likelihood, state)
