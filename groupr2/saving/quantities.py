"""The quantities among a fit's stored draws: their names, and their values a block at a time."""

import math
from collections.abc import Iterator

import numpy as np

from groupr2.presentation import time_label
from groupr2.stats.arrays import blocks
from groupr2.store.archive import StoredArray
from groupr2.store.open_draws import OpenDraws


def labels(draws: OpenDraws, name: str) -> tuple[str, list[str]] | None:
    """The name and the labels of a quantity's third axis."""
    if name == "coefficients":
        return "term", [term for term, _ in draws.coding.terms]
    coding = draws.coding
    if name == "varying_sd":
        return "varying", [term.name for term in coding.varying]
    if name == "varying_effects":
        return "level", [
            f"{term.name}: {level}" for term in coding.varying for level in term.levels
        ]
    if name == "cutpoints":
        return "up_to", (coding.classes or [])[:-1]
    if name == "baseline_hazard":
        return "from", [time_label(time) for time in (0.0, *coding.points)]
    return (
        ("group", draws.coding.groups or list(draws.coding.sizes))
        if name in draws.posterior and len(draws.posterior[name].shape) == 3
        else None
    )


def column_names(draws: OpenDraws) -> list[str]:
    """Of a table with a row for each draw."""
    names = ["chain", "draw"]
    for name in draws.posterior | draws.sample_stats:
        # A caller's name always stands in brackets, so no spreadsheet takes it for a formula
        # and it cannot collide with one of ours.
        axis, prefix = labels(draws, name), "b" if name == "coefficients" else name
        names += [f"{prefix}[{label}]" for label in axis[1]] if axis else [name]
    return names


def pieces(values: StoredArray) -> Iterator[tuple[tuple[int, slice], np.ndarray]]:
    """A quantity's draws a block at a time, each with its place among them."""
    for chain in range(values.shape[0]):
        for part in blocks(values.shape[1], math.prod(values.shape[2:])):
            yield (chain, part), values.part(chain)[part]
