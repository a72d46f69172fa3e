"""Summaries of each new row's expected value, and of a new observation there."""

import numpy as np

from groupr2.stats.arrays import Floats
from groupr2.stats.families import Family
from groupr2.stats.new_rows.draws import Noise, aux_draws
from groupr2.stats.new_rows.whole_numbers import describe_whole
from groupr2.stats.posterior import NamedDraws
from groupr2.stats.predictive import Unknowns, by_blocks, linear_predictor, predict_with
from groupr2.stats.summaries import Figures, describe, stack


def predict(
    family: Family,
    draws: NamedDraws,
    x: Floats,
    size: Floats,
    interval: float,
    noise: Noise,
    cores: int,
    unknowns: Unknowns | None = None,
) -> tuple[Figures, Figures]:
    """No row's answer depends on the other rows."""
    if family.conjugate:
        return predict_with(draws, x, interval, noise.errors, cores, unknowns)
    aux = aux_draws(family, draws)

    def summaries(eta: Floats, sizes: Floats, copies: int) -> tuple[Figures, Figures]:
        """`eta` has this many values for each draw."""
        expected = describe(family.mean(eta, sizes), interval)
        if family.discrete:
            each = {name: np.tile(values, copies) for name, values in aux.items()}
            return expected, describe_whole(family, eta, sizes, each, expected, interval)
        # Each error is used with both signs, so that it adds nothing to the mean.
        errors = np.tile(noise.errors, copies)
        return expected, describe(np.hstack([eta + errors, eta - errors]), interval)

    def work(rows: slice) -> tuple[Figures, Figures]:
        eta, sizes = linear_predictor(draws, x[rows]), size[rows, None]
        found = summaries(eta, sizes, 1)
        if unknowns and (unsure := unknowns.present[rows].any(axis=1)).any():
            eta, effects = eta[unsure], np.sqrt(unknowns.variance(rows)[unsure]) * noise.effects
            widened = summaries(np.hstack([eta + effects, eta - effects]), sizes[unsure], 2)
            for figures, wider in zip(found, widened, strict=True):
                for name, values in wider.items():
                    figures[name][unsure] = values
        return found

    parts = by_blocks(work, len(x), draws["intercept"].size, cores)
    return stack([part[0] for part in parts]), stack([part[1] for part in parts])
