"""One chain's state, and its iterations. An iteration is one joint step and some sweeps."""

import math
from typing import Any, NamedTuple

import numpy as np

from groupr2.stats.arrays import Floats
from groupr2.stats.compiled import compiled
from groupr2.stats.prior import Prior
from worker.engines.gibbs.joint import joint_step, total_slope
from worker.engines.gibbs.model import Model, log_sum, tilt_at
from worker.engines.gibbs.sweep import sweeps

# Two cost about as much as the joint step, and a third adds less than it costs.
_SWEEPS = 2
# σ, and a guess at the posterior mean and sd of log τ².
_SCALARS = np.dtype([("sigma", float), ("total_mean", float), ("total_sd", float)])


class Chain(NamedTuple):
    log_variances: Floats
    z: Floats  # b / σλ
    scalars: Any  # one record, in an array so that compiled code can change it
    work: Floats


class Kept(NamedTuple):
    """One chain's draws, by draw."""

    b: Floats
    log_variances: Floats
    sigma: Floats


def new_chain(model: Model, log_variances: Floats, sigma: float, total_mean: float) -> Chain:
    p, m = model.columns.shape
    scalars = np.array([(sigma, total_mean, 0.5)], _SCALARS)
    return Chain(log_variances.copy(), np.zeros(p), scalars, np.empty((p + 3 * m, m)))


def dispersed_chain(model: Model, prior: Prior, rng: np.random.Generator) -> Chain:
    """Anywhere about τ² = 1, though with no column switched off."""
    by_group = np.repeat(rng.uniform(-2, 2, len(prior.sizes)), prior.sizes)
    log_variances = rng.uniform(-2, 2) + by_group + rng.uniform(-2, 2, prior.p) - np.log(prior.p)
    return new_chain(model, log_variances, rng.uniform(0.3, 1.0), 0.0)


@compiled
def iterate(model: Model, chain: Chain, rng: np.random.Generator) -> float:
    """Returns log τ² as the joint step left it."""
    now, logs, z = chain.scalars[0], chain.log_variances, chain.z
    guess = now.total_mean, now.total_sd
    now.sigma, total = joint_step(model, logs, z, now.sigma, guess, chain.work, rng)
    sweeps(model, logs, z, now.sigma, _SWEEPS, rng)
    return total


@compiled
def warm_up(
    model: Model, chain: Chain, first: int, last: int, length: int, rng: np.random.Generator
) -> None:
    """Run iterations `first` to `last` of a warm-up of this `length`."""
    now = chain.scalars[0]
    for iteration in range(first, last):
        gap = iterate(model, chain, rng) - now.total_mean
        # Forget the start quickly, then average over the last stretch of warm-up.
        weight = 0.2 if 3 * iteration < length else 1.5 / (8 + iteration - length / 3)
        now.total_sd = math.sqrt((1 - weight) * now.total_sd**2 + weight * gap**2)
        now.total_mean += weight * gap


@compiled
def advance(
    model: Model,
    chain: Chain,
    done: int,
    count: int,
    thin: int,
    kept: Kept,
    rng: np.random.Generator,
) -> int:
    """Run up to `count` iterations after the `done` since warm-up. Returns how many are done."""
    now, logs = chain.scalars[0], chain.log_variances
    for _ in range(count):
        if done == thin * len(kept.sigma):
            break
        iterate(model, chain, rng)
        # Passing over iterations, as often as the tilt favours them, leaves the true posterior.
        if len(model.tilt) and tilt_at(model.tilt, log_sum(logs, -1)) > rng.standard_exponential():
            continue
        done += 1
        if done % thin == 0:
            draw = done // thin - 1
            for j in range(len(logs)):
                kept.b[draw, j] = now.sigma * math.exp(logs[j] / 2) * chain.z[j]
                kept.log_variances[draw, j] = logs[j]
            kept.sigma[draw] = now.sigma
    return done


@compiled
def trace(model: Model, chain: Chain, count: int, slopes: bool, rng: np.random.Generator) -> Floats:
    """Run on, and give each iteration's log τ² and, if asked, `total_slope`: shaped (2, count)."""
    found, logs = np.zeros((2, count)), chain.log_variances
    for i in range(count):
        iterate(model, chain, rng)
        found[0, i] = log_sum(logs, -1)
        if slopes:
            found[1, i] = total_slope(model, logs, chain.scalars[0].sigma, chain.work, rng)
    return found
