"""Means, intervals and convergence figures of many quantities at once."""

import numpy as np

from groupr2.stats.arrays import Floats, blocks, parallel_map
from groupr2.stats.diagnostics import convergence, sorted_quantiles

# A column of figures by name, with a row for each quantity. NaN is "cannot tell".
Figures = dict[str, Floats]


def describe(draws: Floats, interval: float) -> Figures:
    """Of draws shaped (quantities, draws)."""
    outside = (1 - interval) / 2
    median, lower, upper = sorted_quantiles(np.sort(draws), [0.5, outside, 1 - outside])
    # `std` would find the mean again, and for one quantity most of its cost is in the call.
    count = draws.shape[1]
    mean = draws.sum(axis=1) / count
    centred = draws - mean[:, None]
    sd = np.sqrt(np.square(centred, out=centred).sum(axis=1) / max(1, count - 1))
    return {"mean": mean, "sd": sd, "median": median, "lower": lower, "upper": upper}


def summarise(draws: Floats, interval: float, cores: int = 1) -> Figures:
    """Of MCMC draws shaped (chains, draws) or (chains, draws, quantities)."""
    by_quantity = np.atleast_3d(draws).transpose(2, 0, 1)

    def work(part: slice) -> Figures:
        block = np.ascontiguousarray(by_quantity[part])
        flat = block.reshape(len(block), -1)
        mixing = dict(zip(("rhat", "ess_bulk", "ess_tail"), convergence(block), strict=True))
        return describe(flat, interval) | mixing | {"prob_positive": (flat > 0).mean(axis=1)}

    return stack(parallel_map(work, blocks(len(by_quantity), 4 * by_quantity[0].size), cores))


def stack(parts: list[Figures]) -> Figures:
    if len(parts) == 1:
        return dict(parts[0])
    return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}


def records(figures: Figures) -> list[dict[str, float | None]]:
    """One dictionary for each quantity, with None for NaN."""
    rows = zip(*(column.tolist() for column in figures.values()), strict=True)
    return [{k: v if v == v else None for k, v in zip(figures, row, strict=True)} for row in rows]


def total(pointwise: Floats) -> tuple[float, float | None]:
    """The sum over the rows that have a value, and its standard error."""
    known = pointwise[~np.isnan(pointwise)]
    error = float(np.sqrt(len(known)) * known.std(ddof=1)) if len(known) > 1 else None
    return float(known.sum()), error
