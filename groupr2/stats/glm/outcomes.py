"""What a prior implies on a table: its outcomes, `bayes_r2` and `m_eff_design`."""

from dataclasses import dataclass

import numpy as np

from groupr2.stats.arrays import Floats, blocks
from groupr2.stats.glm.model import Glm
from groupr2.stats.glm.prior_draws import PriorDraws, bayes_r2, draw_tables, effective_sizes
from groupr2.stats.prior import Prior

# Tables are simulated up to this many responses in all, and factorised up to this many operations.
_RESPONSES, _OPERATIONS = 4e6, 2e9
_TABLES, _FACTORISED = (100, 4000), (40, 1000)
_POOLED = 200_000
# A probability is extreme within this of 0 or 1.
_EXTREME = 0.01


@dataclass(frozen=True)
class Implied:
    # Responses of random rows of every table.
    responses: Floats
    # By name, with a value for each table.
    statistics: dict[str, Floats]
    bayes_r2: Floats
    # Shaped (the tables that were factorised, groups).
    effective_sizes: Floats


def affordable_tables(rows: int, columns: int, draws: int) -> tuple[int, int]:
    """How many tables to simulate, and how many of them to factorise."""
    tables = min(draws, int(np.clip(_RESPONSES / (rows * (1 + columns / 500)), *_TABLES)))
    each = rows * columns * (min(rows, columns) + 50)
    return tables, min(tables, int(np.clip(_OPERATIONS / each, *_FACTORISED)))


def implied(
    glm: Glm, prior: Prior, rng: np.random.Generator, tables: int, factorised: int
) -> Implied:
    rows, responses, statistics, r2 = len(glm.y), [], [], []
    effective = np.empty((factorised, len(prior.sizes)))
    for part in blocks(tables, max(rows, prior.p)):
        draws = draw_tables(glm, prior, rng, part.stop - part.start)
        shape = max(1, _POOLED // tables), draws.y.shape[1]
        shares = glm.weights.values / glm.weights.values.sum() if glm.weights else None
        chosen = rng.choice(rows, shape, p=shares)
        responses.append(np.take_along_axis(draws.y, chosen, axis=0).ravel())
        statistics.append(_statistics(glm, draws))
        r2.append(bayes_r2(glm, draws))
        for i in range(part.start, min(part.stop, factorised)):
            effective[i] = np.add.reduceat(
                effective_sizes(glm, draws, i - part.start), prior.starts
            )
    joined = {name: np.concatenate([each[name] for each in statistics]) for name in statistics[0]}
    return Implied(np.concatenate(responses), joined, np.concatenate(r2), effective)


def _statistics(glm: Glm, draws: PriorDraws) -> dict[str, Floats]:
    y, counted = draws.y, glm.counted
    found = {
        "mean": counted.mean(y),
        "sd": np.sqrt(counted.variance(y)),
        "smallest": y.min(axis=0),
        "largest": y.max(axis=0),
    }
    if glm.family.response in ("events", "counts"):
        found["zero_share"] = counted.mean((y == 0).astype(float))
    if glm.family.response == "events":
        chances = glm.family.mean(draws.eta, np.ones(1))
        found["event_share"] = counted.mean(y) / counted.mean(glm.size)
        found["extreme_share"] = counted.mean(
            (np.abs(chances - 0.5) > 0.5 - _EXTREME).astype(float)
        )
    return found
