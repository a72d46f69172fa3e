"""Which moves make up an iteration on a given table.

The joint step is cubic in the table's smaller side and a sweep is linear, but sweeps alone crawl
where columns of different groups are much alike. The choice rests on counts of operations and on a
trial's autocorrelation. It never reads a clock, so a seed fixes the draws.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import logsumexp

from groupr2.engines.gibbs.model import Model
from groupr2.stats.arrays import Floats, Ints, blocks


class Mix(NamedTuple):
    """An iteration is a joint step, if there is one, and then this many sweeps."""

    joint: bool
    sweeps: int
    # Columns that are drawn together after each sweep, and their x′x.
    tied: Ints = np.empty(0, np.int64)
    tied_gram: Floats = np.empty((0, 0))


# Where the joint step is cheap, a third sweep adds less than it costs.
WITH_JOINT_STEP = Mix(True, 2)
ONE_SWEEP = Mix(False, 1)
# Iterations for each effective draw of the slowest quantity, at which the defaults converge.
_AIM = 3.0
# A short trial overlooks the slowest drifts, so sweeps alone must promise this gain.
_LEAST_GAIN = 1.7
# A correlation at a long lag is noise unless it is above this.
_CLEAR = 0.55
# Of an iteration, in units of about a nanosecond. A dearer one would meet the usual time limit, and
# a run that ends unconverged is repeated for as long as the limit does allow.
_MOST_COST = 3e8


def joint_step_in_sweeps(model: Model) -> float:
    """What a joint step costs, with each kind of operation at its usual weight."""
    p, m = model.columns.shape
    products = 2 * m**3 / 3 + (0 if len(model.gram) else m * m * p)
    return float((products / 28 + 6 * m * m + 2 * m * p) / _sweep_cost(model))


def sweeps_while_learning(model: Model) -> int:
    """To go with a joint step. Learning the concentrations adds to its cost, and small ones switch
    columns on and off, which only sweeps do."""
    return int(1.5 * joint_step_in_sweeps(model))


def most_tied(model: Model) -> int:
    """As many columns as can be drawn together for less than a sweep costs."""
    return min(int((20 * _sweep_cost(model)) ** (1 / 3)), len(model.columns) // 2)


def _sweep_cost(model: Model) -> float:
    p, m = model.columns.shape
    return float(p * (450 + 0.4 * m))


def mix_for(
    model: Model, tried: Mix, sweeps_per_draw: float, joint_allowed: bool, learns: bool
) -> Mix:
    """Given how many sweeps of the mix that was tried make one effective draw."""
    sweeps = max(1, round(sweeps_per_draw / _AIM))
    joint = joint_step_in_sweeps(model) + WITH_JOINT_STEP.sweeps
    affordable = _MOST_COST / _sweep_cost(model)
    if joint_allowed and joint < min(_LEAST_GAIN * sweeps, affordable):
        # Where the joint step is dear, further sweeps add little to the cost.
        further = sweeps_while_learning(model) if learns else int(joint / 2)
        return WITH_JOINT_STEP._replace(sweeps=max(WITH_JOINT_STEP.sweeps, further))
    return tried._replace(sweeps=max(1, min(sweeps, int(joint), int(affordable))))


def autocorrelation_time(b: Floats, log_variances: Floats, others: Floats) -> float:
    """Of the slowest of b, τ² and `others` such as σ, from draws shaped (chains, draws, …).

    The usual estimate is too noisy for the largest of thousands. This one takes each quantity's
    ranks as autoregressive, at a short lag and a long one. Chains that disagree count as slow.
    """
    chains, length, p = b.shape
    scalars = np.dstack([others, logsumexp(log_variances, axis=2)])
    worst = 0.0
    for values in (scalars, *(b[..., part] for part in blocks(p, chains * length))):
        order = values.reshape(chains * length, -1).argsort(axis=0)
        ranks = order.argsort(axis=0).reshape(values.shape).astype(float)
        for lag, least in ((2, 0.0), (length // 10, _CLEAR)):
            jumps = np.square(ranks[:, lag:] - ranks[:, :-lag]).mean(axis=(0, 1))
            if (correlation := 1 - jumps.min() * 6 / (chains * length) ** 2) > least:
                worst = max(worst, correlation ** (1 / lag))
    return (1 + worst) / max(1 - worst, 1e-9)
