"""Two like columns trade their variances and their coefficients.

Under a small concentration one of them has all of an effect. A sweep could hand it over only
through a state in which both are on and the other then falls silent, which is rare twice over.
"""

import math

from groupr2.engines.gibbs.concentrations import Concentrations
from groupr2.engines.gibbs.model import Model, log_add, log_rest
from groupr2.stats.arrays import Floats
from groupr2.stats.compiled import inlined

# A coefficient within two standard errors of zero, given the others, needs no such help.
_CLEAR = 4.0


@inlined
def worth_trading(model: Model, pair: int, logs: Floats, z: Floats) -> bool:
    """A trade leaves the answer as it is."""
    j, k = model.pairs[pair, 0], model.pairs[pair, 1]
    larger = j if logs[j] > logs[k] else k
    squares = model.squares[j] + model.squares[k]
    return bool(math.exp(logs[larger]) * z[larger] ** 2 * squares > 2 * _CLEAR)


@inlined
def propose_trade(
    model: Model,
    shapes: Concentrations,
    pair: int,
    logs: Floats,
    z: Floats,
    totals: Floats,
    directions: Floats,
    change: Floats,
) -> tuple[float, float, float]:
    """Fill in the `change` of the fit. Returns the prior's part of the ratio, and what the two
    groups' log `totals` would be."""
    j, k, g, h, sign = _read(model, pair)
    moved = sign * math.exp(logs[k] / 2) * z[k] - math.exp(logs[j] / 2) * z[j]
    for i in range(len(change)):
        change[i] = moved * (directions[j, i] - sign * directions[k, i])
    if g == h:
        return 0.0, totals[g], totals[g]
    first = log_add(logs[k], _rest(model, g, j, logs, totals[g]))
    second = log_add(logs[j], _rest(model, h, k, logs, totals[h]))
    gain = (shapes.c[g] - shapes.c[h]) * (logs[k] - logs[j])
    gain += shapes.group_power[g] * (first - totals[g])
    return gain + shapes.group_power[h] * (second - totals[h]), first, second


@inlined
def trade(
    model: Model, pair: int, logs: Floats, z: Floats, totals: Floats, first: float, second: float
) -> None:
    j, k, g, h, sign = _read(model, pair)
    logs[j], logs[k], z[j], z[k] = logs[k], logs[j], sign * z[k], sign * z[j]
    totals[g], totals[h] = first, second


@inlined
def _read(model: Model, pair: int) -> tuple[int, int, int, int, int]:
    row = model.pairs[pair]
    return row[0], row[1], row[2], row[3], row[4]


@inlined
def _rest(model: Model, g: int, j: int, logs: Floats, total: float) -> float:
    first = model.group_edges[g]
    return log_rest(logs[first : model.group_edges[g + 1]], j - first, total)
