"""One chain's state, and its iterations."""

import math
from typing import Any, NamedTuple

import numpy as np

from groupr2.engines.gibbs.concentrations import Concentrations, concentrations_of
from groupr2.engines.gibbs.joint import joint_step, total_slope
from groupr2.engines.gibbs.learn import learn
from groupr2.engines.gibbs.learning.state import (
    Learning,
    new_learning,
    publish,
    record,
)
from groupr2.engines.gibbs.mix import Mix
from groupr2.engines.gibbs.model import Model, adaptation_rate, log_sum, tilt_at
from groupr2.engines.gibbs.scales import rescale
from groupr2.engines.gibbs.sweep import sweep
from groupr2.engines.gibbs.ties import draw_together
from groupr2.stats.arrays import Floats
from groupr2.stats.compiled import compiled
from groupr2.stats.prior import Prior

# σ, and a guess at the posterior mean and sd of log τ².
_SCALARS = np.dtype([("sigma", float), ("total_mean", float), ("total_sd", float)])


class Chain(NamedTuple):
    log_variances: Floats
    z: Floats  # b / σλ
    concentrations: Concentrations
    learning: Learning
    scalars: Any  # one record, in an array so that compiled code can change it


class _Work(NamedTuple):
    """What a run of iterations needs, and a resting chain does not."""

    residual: Floats  # over σ
    matrices: Floats


class Kept(NamedTuple):
    """One chain's draws, by draw."""

    b: Floats
    log_variances: Floats
    sigma: Floats
    # a_G and each c_g, if any is learnt.
    concentrations: Floats


def new_chain(prior: Prior, log_variances: Floats, sigma: float, total_mean: float) -> Chain:
    scalars = np.array([(sigma, total_mean, 0.5)], _SCALARS)
    return Chain(
        log_variances.copy(),
        np.zeros(prior.p),
        concentrations_of(prior),
        new_learning(prior),
        scalars,
    )


def dispersed_chain(prior: Prior, rng: np.random.Generator) -> Chain:
    """Anywhere about τ² = 1, though with no column switched off."""
    by_group = np.repeat(rng.uniform(-2, 2, len(prior.sizes)), prior.sizes)
    log_variances = rng.uniform(-2, 2) + by_group + rng.uniform(-2, 2, prior.p) - np.log(prior.p)
    chain = new_chain(prior, log_variances, rng.uniform(0.3, 1.0), 0.0)
    # From the prior, so that chains begin apart in any direction that sweeps are slow to move in.
    return chain._replace(z=rng.standard_normal(prior.p))


@compiled
def _work(model: Model, chain: Chain, mix: Mix) -> _Work:
    p, m = model.columns.shape
    return _Work(_residual(model, chain), np.empty((p + 3 * m if mix.joint else 0, m)))


@compiled
def _residual(model: Model, chain: Chain) -> Floats:
    fit: Floats = np.dot(np.exp(chain.log_variances / 2) * chain.z, model.columns)
    return model.y / float(chain.scalars[0].sigma) - fit


@compiled
def _iterate(
    model: Model, chain: Chain, mix: Mix, work: _Work, rate: float, rng: np.random.Generator
) -> float:
    """Returns log τ² as the joint step left it, if there is one. A tilt needs that step.

    Step sizes adapt at this `rate`.
    """
    now, logs, z = chain.scalars[0], chain.log_variances, chain.z
    learning, shapes = chain.learning, chain.concentrations
    guess, total = (now.total_mean, now.total_sd), float(now.total_mean)
    if mix.joint:
        now.sigma, total = joint_step(
            model, learning, logs, z, now.sigma, guess, work.matrices, rate, rng
        )
        if len(learning.moves):
            publish(model, learning, shapes)
        for i, value in enumerate(_residual(model, chain)):
            work.residual[i] = value
    for _ in range(mix.sweeps):
        sweep(model, shapes, logs, z, work.residual, rng)
        if len(mix.tied):
            draw_together(model, mix.tied, mix.tied_gram, logs, z, work.residual, rng)
        if len(learning.moves):
            learn(model, learning, shapes, logs, z, work.residual, rate, rng)
        if not mix.joint:
            now.sigma = rescale(model, logs, z, work.residual, now.sigma, rng)
    return total


@compiled
def warm_up(
    model: Model,
    chain: Chain,
    mix: Mix,
    first: int,
    last: int,
    length: int,
    rng: np.random.Generator,
) -> None:
    """Run iterations `first` to `last` of a warm-up of this `length`."""
    now, work = chain.scalars[0], _work(model, chain, mix)
    for iteration in range(first, last):
        gap = _iterate(model, chain, mix, work, adaptation_rate(iteration), rng) - now.total_mean
        if not mix.joint:
            continue
        # Forget the start quickly, then average over the last stretch of warm-up.
        weight = 0.2 if 3 * iteration < length else 1.5 / (8 + iteration - length / 3)
        now.total_sd = math.sqrt((1 - weight) * now.total_sd**2 + weight * gap**2)
        now.total_mean += weight * gap


@compiled
def advance(
    model: Model,
    chain: Chain,
    mix: Mix,
    done: int,
    count: int,
    thin: int,
    kept: Kept,
    rng: np.random.Generator,
) -> int:
    """Run up to `count` iterations after the `done` since warm-up. Returns how many are done."""
    now, logs, work = chain.scalars[0], chain.log_variances, _work(model, chain, mix)
    for _ in range(count):
        if done == thin * len(kept.sigma):
            break
        _iterate(model, chain, mix, work, 0.0, rng)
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
            if len(chain.learning.moves):
                record(model, chain.learning, kept.concentrations[draw], rng)
    return done


@compiled
def trace(
    model: Model, chain: Chain, mix: Mix, count: int, slopes: bool, rng: np.random.Generator
) -> Floats:
    """Run on, and give each iteration's log τ² and, if asked, `total_slope`: shaped (2, count)."""
    found, logs, work = np.zeros((2, count)), chain.log_variances, _work(model, chain, mix)
    for i in range(count):
        _iterate(model, chain, mix, work, 0.0, rng)
        found[0, i] = log_sum(logs, -1)
        if slopes:
            found[1, i] = total_slope(model, logs, chain.scalars[0].sigma, work.matrices, rng)
    return found
