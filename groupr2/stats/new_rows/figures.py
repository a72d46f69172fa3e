"""Summaries of each new row's expected value, and of a new observation there."""

import numpy as np

from groupr2.stats.arrays import Floats
from groupr2.stats.families import Family
from groupr2.stats.families.ordinal import Ordinal
from groupr2.stats.new_rows.baselines import describe_classes
from groupr2.stats.new_rows.draws import Noise, Rows, aux_draws, with_unknowns
from groupr2.stats.new_rows.whole_numbers import describe_whole
from groupr2.stats.posterior import NamedDraws
from groupr2.stats.predictive import NewRows, Unknowns, by_blocks, linear_predictor, predict_with
from groupr2.stats.summaries import Figures, describe, stack

# So that a sum of squares is finite.
_LARGEST = 1e150


def predict(
    family: Family,
    draws: NamedDraws,
    x: NewRows,
    size: Floats,
    interval: float,
    noise: Noise,
    cores: int,
    unknowns: Unknowns | None = None,
) -> tuple[Figures, Figures]:
    """No row's answer depends on the other rows."""
    if family.conjugate and not family.precise:
        return predict_with(draws, x, interval, noise.errors, cores, unknowns)
    aux = aux_draws(family, draws)

    def summaries(eta: Floats, rows: Rows, copies: int) -> list[Figures]:
        sizes = size[rows, None]
        each = {name: np.tile(values, copies) for name, values in aux.items()}
        if isinstance(family, Ordinal):
            expected = describe(family.expected(eta, sizes, each), interval)
            return [expected, describe_classes(family, eta, each, interval)]
        expected = describe(family.mean(eta, sizes), interval)
        if family.discrete:
            return [expected, describe_whole(family, eta, sizes, each, expected, interval)]
        # Each error is used with both signs, so that it adds nothing to the mean.
        errors = np.tile(noise.errors, copies)
        if family.identity_link:
            errors = errors / np.sqrt(sizes) if family.precise else errors
            return [expected, describe(np.hstack([eta + errors, eta - errors]), interval)]
        new = [family.quantile(levels, eta, sizes, each) for levels in (errors, 1 - errors)]
        predictive = describe(np.clip(np.hstack(new), 0, _LARGEST), interval)
        return [
            expected,
            predictive | ({} if family.baseline_sign else {"mean": expected["mean"].copy()}),
        ]

    def work(rows: slice) -> list[Figures]:
        return with_unknowns(summaries, linear_predictor(draws, x[rows]), rows, noise, unknowns)

    parts = by_blocks(work, len(x), draws["intercept"].size, cores)
    return stack([part[0] for part in parts]), stack([part[1] for part in parts])
