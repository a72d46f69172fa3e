"""What only a family with a baseline says of new rows: each class's chance, or that of survival."""

from collections.abc import Sequence

import numpy as np

from groupr2.stats.arrays import Floats
from groupr2.stats.families import Auxiliary, Family
from groupr2.stats.families.ordinal import Ordinal
from groupr2.stats.new_rows.draws import Noise, Rows, aux_draws, with_unknowns
from groupr2.stats.posterior import NamedDraws
from groupr2.stats.predictive import NewRows, Unknowns, by_blocks, linear_predictor
from groupr2.stats.summaries import Figures, describe, stack

_ONE = np.ones(1)


def class_probabilities(family: Ordinal, eta: Floats, aux: Auxiliary) -> Floats:
    """Shaped (rows, classes), and averaged over the draws."""
    below = [family.cdf(np.array(score), eta, _ONE, aux).mean(axis=1) for score in family.scores]
    return np.maximum(np.diff(below, axis=0, prepend=0), 0).T


def describe_classes(family: Ordinal, eta: Floats, aux: Auxiliary, interval: float) -> Figures:
    """Of a new row's score."""
    chances, scores, outside = (
        class_probabilities(family, eta, aux),
        family.scores,
        (1 - interval) / 2,
    )
    mean, below = chances @ scores, chances.cumsum(axis=1)[:, :-1]
    levels = {"median": 0.5, "lower": outside, "upper": 1 - outside}
    sd = np.sqrt(np.vecdot(chances, (scores - mean[:, None]) ** 2))
    return {"mean": mean, "sd": sd} | {
        n: scores[(below < at).sum(axis=1)] for n, at in levels.items()
    }


def chances(
    family: Family,
    draws: NamedDraws,
    x: NewRows,
    times: Sequence[float],
    interval: float,
    noise: Noise,
    cores: int,
    unknowns: Unknowns | None = None,
) -> list[Figures]:
    """For each class, its probability as a `mean`. For each time, the summary of survival to it."""
    aux = aux_draws(family, draws)

    def summaries(eta: Floats, _: Rows, copies: int) -> list[Figures]:
        each = {name: np.tile(values, copies) for name, values in aux.items()}
        if isinstance(family, Ordinal):
            return [{"mean": own} for own in class_probabilities(family, eta, each).T]
        return [describe(family.step(np.array(t), eta, 0 * _ONE, each), interval) for t in times]

    def work(rows: slice) -> list[Figures]:
        return with_unknowns(summaries, linear_predictor(draws, x[rows]), rows, noise, unknowns)

    parts = by_blocks(work, len(x), draws["intercept"].size, cores)
    return [stack(list(each)) for each in zip(*parts, strict=True)]
