"""A fit's draws as a table, and the names of their axes."""

from collections.abc import Iterator

import numpy as np

from groupr2.store.open_draws import OpenDraws
from service.exports.tabular import Batch, Sheet


def labels(draws: OpenDraws, name: str) -> tuple[str, list[str]] | None:
    """The name and the labels of a quantity's third axis."""
    if name == "coefficients":
        return "term", [term for term, _ in draws.coding.terms]
    return (
        ("group", draws.coding.groups or list(draws.coding.sizes))
        if name in draws.posterior and len(draws.posterior[name].shape) == 3
        else None
    )


def as_sheet(draws: OpenDraws) -> Sheet:
    chains, length = draws.posterior["intercept"].shape
    quantities, names = draws.posterior | draws.sample_stats, ["chain", "draw"]
    for name in quantities:
        # A caller's name always stands in brackets, so no spreadsheet takes it for a formula
        # and it cannot collide with one of ours.
        axis, prefix = labels(draws, name), "b" if name == "coefficients" else name
        names += [f"{prefix}[{label}]" for label in axis[1]] if axis else [name]

    def batches(size: int) -> Iterator[Batch]:
        for chain in range(chains):
            for start in range(0, length, size):
                draw, part = np.arange(start, min(start + size, length)), slice(start, start + size)
                axes = [np.full_like(draw, chain), draw]
                yield axes + [values.part(chain)[part] for values in quantities.values()]

    return Sheet(names, chains * length, batches)
