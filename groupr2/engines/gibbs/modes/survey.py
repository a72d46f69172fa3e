"""The survey itself, and the test of a sampler's draws against it."""

import math
from dataclasses import dataclass, field

import numpy as np
from scipy.special import logsumexp

from groupr2.engines.base import MissedMass
from groupr2.engines.gibbs.chain import Chain, new_chain, trace, warm_up
from groupr2.engines.gibbs.mix import WITH_JOINT_STEP
from groupr2.engines.gibbs.model import STEP, TOTALS, Model
from groupr2.engines.gibbs.modes.profile import Mode, find_modes, levelling_tilt, log_profile
from groupr2.engines.gibbs.modes.scan import outer_peaks
from groupr2.engines.gibbs.modes.starts import Starts, far_starts
from groupr2.stats.arrays import Floats, blocks
from groupr2.stats.design import Reduced
from groupr2.stats.prior import Prior

_SCOUT_ITERATIONS, _SCOUT_ROUNDS = 20, 5
# Ordinary starts are not trusted to reach a log τ² above this.
_FAR = 5.0
# How far a descent runs beyond the modes, and how closely it holds log τ².
_MARGIN, _HOLD = 3.0, 0.25
# Modes with less mass are left out. It allows for a descent's error, of up to a few in the log.
# Once chains have crossed the error is small, and so is the allowance.
_LEAST_MASS, _LEAST_KNOWN_MASS = 1e-5, 1e-4
_CROSSINGS, _ROUND = 30, 250
# Of a survey's crossings, and again of sampling across them: most operations, and most iterations.
_OPERATIONS, _MOST_ITERATIONS = 2e10, 20_000


@dataclass(frozen=True)
class Survey:
    # Those that matter, the heaviest first, and log λ² at a point in each.
    modes: list[Mode]
    points: list[Floats]
    unresolved: list[int]
    # With several modes: the tilt that joins them, and the thinning that crossings need under it.
    tilt: Floats = field(default_factory=lambda: np.empty(0))
    thin: int = 1
    # Whether there may be a valley, so that a chain could be caught where it starts.
    valleys: bool = False

    @property
    def ordinary(self) -> bool:
        """Whether chains may start as if there had been no survey."""
        return len(self.modes) == 1 and self.modes[0].peak < _FAR and not self.valleys

    def missed(self, log_variances: Floats) -> MissedMass | None:
        """What these draws, shaped (chains, draws, p), leave out."""
        if self.unresolved:
            return MissedMass(None, None, self.unresolved)
        flat = log_variances.reshape(-1, log_variances.shape[2])
        totals = np.concatenate([logsumexp(flat[s], axis=1) for s in blocks(*flat.shape)])
        for mode in self.modes:
            share = np.mean((mode.low <= totals) & (totals <= mode.high))
            if share < mode.mass / 4 and mode.mass * len(totals) > 16:
                return MissedMass(mode.mass, math.exp(mode.peak), [])
        return None


def survey(
    model: Model,
    reduced: Reduced,
    prior: Prior,
    seed: int,
    starts: Starts | None = None,
    settled: Chain | None = None,
) -> Survey:
    """`settled` is a chain that mixes well on sweeps alone. Such a table has no need of scouts,
    whose joint steps would cost more than all its draws, unless a scan finds a valley."""
    rng = np.random.default_rng(np.random.SeedSequence(seed, spawn_key=[2]))
    starts = starts or far_starts(reduced, prior)
    valleys = [outer_peaks(reduced, prior, logs) for logs in starts.log_variances]
    if settled and not any(valleys):
        mode = Mode(float(logsumexp(settled.log_variances)), -np.inf, np.inf, 1.0)
        return Survey([mode], [settled.log_variances], starts.unresolved)
    near, *others = (
        new_chain(prior, logs, 0.5, logsumexp(logs))
        for logs in (np.full(prior.p, -math.log(prior.p)), *starts.log_variances)
    )
    ground, apart = _scout(model, near, rng), []
    for chain, logs, peaks in zip(others, starts.log_variances, valleys, strict=True):
        for _ in range(_SCOUT_ROUNDS):
            reached = _scout(model, chain, rng)
            if reached.min() < ground.max() + _HOLD and ground.min() < reached.max() + _HOLD:
                break
            ground = _scout(model, near, rng)
        else:
            apart.append((chain, logsumexp(near.log_variances)))
            continue
        # That they met shows only that one could leave its mode, which may still hold some mass.
        if peaks:
            low, high = min(peaks[0], ground.min()), max(peaks[1], ground.min())
            apart.append((new_chain(prior, logs - logsumexp(logs) + high, 0.5, high), low))
    if not apart:
        mode = Mode(float(np.median(ground)), ground.min() - _MARGIN, ground.max() + _MARGIN, 1.0)
        return Survey([mode], [near.log_variances], starts.unresolved)

    # Each path is known but for a constant, and all pass through the near mode.
    common = np.searchsorted(TOTALS[:-1], np.median(ground))
    paths = [_lead(model, chain, end, rng) for chain, end in apart]
    slopes, points = max(paths, key=lambda path: -log_profile(path[0])[common])
    modes, tilt, thin = _weighty(log_profile(slopes)), np.empty(0), 1
    if len(modes) > 1:
        modes, tilt, thin = _join(model, near, slopes, rng)
    modes = sorted(modes, key=lambda mode: -mode.mass)
    nearest = [points[min(points, key=lambda total: abs(total - mode.peak))] for mode in modes]
    return Survey(modes, nearest, starts.unresolved, tilt, thin, valleys=True)


def _scout(model: Model, chain: Chain, rng: np.random.Generator) -> Floats:
    """Let a chain settle, and give the values of log τ² that it then takes."""
    warm_up(model, chain, WITH_JOINT_STEP, 0, _SCOUT_ITERATIONS, 3 * _SCOUT_ITERATIONS, rng)
    return np.asarray(trace(model, chain, WITH_JOINT_STEP, _SCOUT_ITERATIONS // 2, False, rng)[0])


def _lead(
    model: Model, far: Chain, end: float, rng: np.random.Generator
) -> tuple[Floats, dict[float, Floats]]:
    """Lead the far chain past log τ² = `end`. Gives its trace, and its log λ² by log τ².

    Downwards a chain knows which columns need the variance; upwards it would have to find them.
    """
    start = logsumexp(far.log_variances)
    step, traces, points = math.copysign(STEP, end - start), [], {}
    beyond = math.copysign(_MARGIN, step)
    outwards = np.arange(start, start - beyond, -step)
    for total in (*outwards, *np.arange(start - beyond, end + beyond, step)):
        held = model._replace(tilt=-(((TOTALS - total) / _HOLD) ** 2) / 2)
        far.log_variances[:] += total - logsumexp(far.log_variances)
        traces.append(trace(held, far, WITH_JOINT_STEP, 4, True, rng)[:, 1:])
        points[total] = far.log_variances.copy()
    return np.hstack(traces), points


def _join(
    model: Model, chain: Chain, slopes: Floats, rng: np.random.Generator
) -> tuple[list[Mode], Floats, int]:
    """Run to and fro under the tilt, improving it. Gives the modes, the tilt and the thinning."""
    p, m = model.columns.shape
    most = int(np.clip(_OPERATIONS / (p * m * m), 2 * _ROUND, _MOST_ITERATIONS))
    crossings, counted, rounds = 0, 0.0, 0
    while True:
        profile = log_profile(slopes)
        modes = _weighty(profile, _LEAST_KNOWN_MASS if crossings > 4 else _LEAST_MASS)
        if len(modes) == 1:
            return modes, np.empty(0), 1
        tilt = levelling_tilt(profile, modes)
        if crossings >= _CROSSINGS or rounds * _ROUND >= most:
            # About one crossing for every five draws, if that can be afforded.
            affordable = counted / (rounds * _ROUND) * most / 100
            return modes, tilt, max(1, round(min(counted / max(crossings, 1) / 5, affordable)))
        tilted = model._replace(tilt=tilt)
        totals, _ = found = trace(tilted, chain, WITH_JOINT_STEP, _ROUND, True, rng)
        ends = (totals > modes[-1].peak)[(totals < modes[0].peak) | (totals > modes[-1].peak)]
        crossings += int(np.diff(ends).sum())
        counted += np.exp(-np.interp(totals, TOTALS, tilt)).sum()
        slopes, rounds = np.hstack([slopes, found]), rounds + 1


def _weighty(profile: Floats, least: float = _LEAST_MASS) -> list[Mode]:
    return [mode for mode in find_modes(profile) if mode.mass > least]
