"""From a problem to chains that are ready to be drawn from: the mix, the modes and the warm-up."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from groupr2.engines.base import Plan
from groupr2.engines.gibbs.chain import Chain, dispersed_chain, new_chain, warm_up
from groupr2.engines.gibbs.mix import (
    WITH_JOINT_STEP,
    Mix,
    joint_step_in_sweeps,
)
from groupr2.engines.gibbs.model import Model
from groupr2.engines.gibbs.modes.survey import Survey, survey
from groupr2.engines.gibbs.trial import trial
from groupr2.stats.arrays import parallel_map
from groupr2.stats.design import Reduced
from groupr2.stats.prior import Prior

REPORT_EVERY = 50
_TRIAL_CHAINS = 4


class Ready(NamedTuple):
    chains: list[tuple[Chain, np.random.Generator]]
    mix: Mix
    found: Survey


def warmed_chains(
    model: Model,
    reduced: Reduced,
    prior: Prior,
    plan: Plan,
    cores: int,
    note: Callable[[int, int], None],
) -> Ready:
    """`note` is told of a chain's number and the iterations that it has done."""
    streams = [np.random.default_rng([plan.seed, number]) for number in range(plan.chains)]
    chains = [dispersed_chain(prior, rng) for rng in streams]
    mix, tried, found = WITH_JOINT_STEP, 0, None
    if plan.joint_step is False or (plan.joint_step is None and joint_step_in_sweeps(model) > 1):
        note(0, 1)
        mix, tried = trial(
            model, prior, chains[:_TRIAL_CHAINS], streams, cores, plan.joint_step is None
        )
    if not mix.joint:
        found = survey(model, reduced, prior, plan.seed, settled=chains[0])
        mode, reached = found.modes[0], np.logaddexp.reduce(chains[0].log_variances)
        if len(found.modes) > 1 or not mode.low < reached < mode.high:
            mix = WITH_JOINT_STEP
    found = found or survey(model, reduced, prior, plan.seed)
    tilted = model._replace(tilt=found.tilt)

    def run(number: int) -> tuple[Chain, np.random.Generator]:
        rng, chain = streams[number], chains[number]
        if mix.joint and not found.ordinary:
            # In each mode in turn, so that R-hat tells if the chains do not cross.
            logs = found.points[number % len(found.points)] + rng.uniform(-0.5, 1, prior.p)
            chain = new_chain(prior, logs, rng.uniform(0.3, 1.0), np.logaddexp.reduce(logs))
        done = 0 if mix.joint or number >= _TRIAL_CHAINS else tried // mix.sweeps
        for first in range(done, plan.warmup, REPORT_EVERY):
            last = min(first + REPORT_EVERY, plan.warmup)
            warm_up(tilted, chain, mix, first, last, plan.warmup, rng)
            note(number, last)
        return chain, rng

    return Ready(parallel_map(run, range(plan.chains), cores), mix, found)
