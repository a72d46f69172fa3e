"""A fit's draws as a table."""

from collections.abc import Iterator

import numpy as np

from groupr2.saving.quantities import column_names
from groupr2.store.open_draws import OpenDraws
from service.exports.tabular import Batch, Sheet


def as_sheet(draws: OpenDraws) -> Sheet:
    chains, length = draws.posterior["intercept"].shape
    quantities = draws.posterior | draws.sample_stats

    def batches(size: int) -> Iterator[Batch]:
        for chain in range(chains):
            for start in range(0, length, size):
                draw, part = np.arange(start, min(start + size, length)), slice(start, start + size)
                axes = [np.full_like(draw, chain), draw]
                yield axes + [values.part(chain)[part] for values in quantities.values()]

    return Sheet(column_names(draws), chains * length, batches)
