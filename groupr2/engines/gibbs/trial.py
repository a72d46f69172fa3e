"""A short run on sweeps alone, which shows what mix of moves a table needs."""

import numpy as np

from groupr2.engines.gibbs.chain import Chain, Kept, advance, warm_up
from groupr2.engines.gibbs.learning.state import learnt_width
from groupr2.engines.gibbs.mix import (
    ONE_SWEEP,
    Mix,
    autocorrelation_time,
    joint_step_in_sweeps,
    mix_for,
    most_tied,
)
from groupr2.engines.gibbs.model import Model
from groupr2.engines.gibbs.ties import find_ties
from groupr2.stats.arrays import parallel_map
from groupr2.stats.prior import Prior

# A round's iterations: those that it passes over, and those that it then keeps.
_SETTLING, _LENGTH = 50, 100
# Rounds go on at ever wider spacing while they are too short to tell, and cost less than this.
_MOST_JOINT_STEPS = 20


def trial(
    model: Model,
    prior: Prior,
    chains: list[Chain],
    streams: list[np.random.Generator],
    cores: int,
    joint_allowed: bool,
) -> tuple[Mix, int]:
    """The mix that suits, and the sweeps that each chain made."""
    b, log_variances = np.empty((2, len(chains), _LENGTH, len(model.columns)))
    sigma = np.empty((len(chains), _LENGTH))
    learnt = np.empty((len(chains), _LENGTH, learnt_width(prior)))

    def run_round(mix: Mix) -> int:
        def run(number: int) -> None:
            chain, rng = chains[number], streams[number]
            warm_up(model, chain, mix, 0, _SETTLING, _SETTLING, rng)
            kept = Kept(b[number], log_variances[number], sigma[number], learnt[number])
            advance(model, chain, mix, 0, _LENGTH, 1, kept, rng)

        parallel_map(run, range(len(chains)), cores)
        return mix.sweeps * (_SETTLING + _LENGTH)

    mix, made = ONE_SWEEP, run_round(ONE_SWEEP)
    variances = np.exp(np.minimum(log_variances, 100)).mean(axis=(0, 1))
    tied, stiffness = find_ties(model, variances, most_tied(model))
    if len(tied):
        mix = mix._replace(tied=tied, tied_gram=model.columns[tied] @ model.columns[tied].T)
        made += run_round(mix)
    while True:
        time = autocorrelation_time(b, log_variances, np.dstack([sigma, learnt]))
        affordable = 4 * made < _MOST_JOINT_STEPS * joint_step_in_sweeps(model)
        if time < _LENGTH / 8 or not affordable:
            per_draw = max(mix.sweeps * time, stiffness)
            return mix_for(model, mix, per_draw, joint_allowed, bool(prior.learnt)), made
        mix = mix._replace(sweeps=4 * mix.sweeps)
        made += run_round(mix)
