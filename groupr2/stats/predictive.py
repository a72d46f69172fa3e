"""What a Gaussian posterior says about new rows; `new_rows` serves any family.

`x` has the shrunk columns and then the controls.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeVar

import numpy as np
from scipy.special import logsumexp

from groupr2.stats.arrays import Floats, blocks, parallel_map
from groupr2.stats.posterior import NamedDraws
from groupr2.stats.summaries import Figures, describe, stack
from groupr2.stats.varying import Varying

_T = TypeVar("_T")


@dataclass(frozen=True)
class Predictors:
    """`x`, with the rest of what η takes from new rows."""

    x: Floats
    offset: Floats | None = None
    varying: Varying | None = None

    def __len__(self) -> int:
        return len(self.x)

    def __getitem__(self, rows: slice) -> "Predictors":
        offset = None if self.offset is None else self.offset[rows]
        return Predictors(self.x[rows], offset, self.varying and self.varying.take(rows))


NewRows = Floats | Predictors


@dataclass(frozen=True)
class Unknowns:
    """Normal effects of mean zero that some rows have beside `x`, such as an unseen level's."""

    # Shaped (rows, effects): what the effect is multiplied by in that row, or whether it has it.
    present: np.ndarray
    # Shaped (effects, draws).
    variances: Floats
    # Shaped like `present`. Rows with the same number share one effect.
    levels: Floats | None = None

    def variance(self, rows: slice) -> Floats:
        return np.asarray(np.square(self.present[rows], dtype=float) @ self.variances)

    @classmethod
    def joined(cls, *parts: "Unknowns | None") -> "Unknowns | None":
        if len(given := [each for each in parts if each]) < 2:
            return next(iter(given), None)
        levels = np.hstack([each.numbered for each in given])
        variances = np.vstack([each.variances for each in given])
        return cls(np.hstack([each.present for each in given]), variances, levels)

    @property
    def numbered(self) -> np.ndarray:
        """`levels`, or a number for each row."""
        return np.indices(self.present.shape)[0] if self.levels is None else self.levels


def log_predictive(
    draws: NamedDraws, x: NewRows, y: Floats, cores: int, unknowns: Unknowns | None = None
) -> Floats:
    """log mean_s p(y_i | θ_s) for each row."""
    sigma = draws["sigma"].ravel()

    def work(rows: slice) -> Floats:
        sd = np.sqrt(sigma**2 + unknowns.variance(rows)) if unknowns else sigma
        constant = np.log(sd * np.sqrt(2 * np.pi) * len(sigma))
        # The clip keeps a wild row's square finite; its density is nil either way.
        errors = np.clip((y[rows, None] - linear_predictor(draws, x[rows])) / sd, -1e50, 1e50)
        return np.asarray(logsumexp(-(errors**2) / 2 - constant, axis=1))

    return np.concatenate(by_blocks(work, len(x), len(sigma), cores))


def predict(
    draws: NamedDraws,
    x: NewRows,
    interval: float,
    seed: int,
    cores: int,
    unknowns: Unknowns | None = None,
) -> tuple[Figures, Figures]:
    """Summaries of each row's expected value, and of a new observation there."""
    return predict_with(draws, x, interval, shared_noise(draws, seed), cores, unknowns)


def shared_noise(draws: NamedDraws, seed: int) -> Floats:
    """Rows share their noise, so that a row's answer does not depend on the rows sent with it."""
    sigma = draws["sigma"].ravel()
    noise = sigma * np.random.default_rng(seed).standard_normal(len(sigma))
    return np.asarray(noise * np.sqrt(np.mean(sigma**2) / np.mean(noise**2)))


def predict_with(
    draws: NamedDraws,
    x: NewRows,
    interval: float,
    noise: Floats,
    cores: int,
    unknowns: Unknowns | None = None,
) -> tuple[Figures, Figures]:
    """As `predict`, with the `shared_noise` already drawn."""
    sigma = draws["sigma"].ravel()

    # Each noise is used with both signs, so that it adds nothing to the mean.
    def either_way(centres: Floats, errors: Floats) -> Figures:
        return describe(np.concatenate([centres + errors, centres - errors], axis=1), interval)

    def work(rows: slice) -> tuple[Figures, Figures]:
        expected = linear_predictor(draws, x[rows])
        means, errors = describe(expected, interval), noise
        if unknowns:
            ratio, unsure = unknowns.variance(rows) / sigma**2, unknowns.present[rows].any(axis=1)
            errors = noise * np.sqrt(1 + ratio)
            widened = either_way(expected[unsure], noise * np.sqrt(ratio[unsure]))
            for name in ("sd", "median", "lower", "upper"):
                means[name][unsure] = widened[name]
        return means, either_way(expected, errors)

    parts = by_blocks(work, len(x), len(sigma), cores)
    return stack([part[0] for part in parts]), stack([part[1] for part in parts])


def by_blocks(work: Callable[[slice], _T], rows: int, draws: int, cores: int) -> list[_T]:
    parts = blocks(rows, draws)
    # Starting a thread costs more than predicting a row.
    return parallel_map(work, parts, cores) if min(cores, len(parts)) > 1 else [*map(work, parts)]


def linear_predictor(draws: NamedDraws, x: NewRows) -> Floats:
    rows, count = x if isinstance(x, Predictors) else Predictors(x), draws["intercept"].size
    coefficients = draws["coefficients"].reshape(count, rows.x.shape[1])
    expected = rows.x @ coefficients.T + draws["intercept"].ravel()
    if rows.varying:
        expected += rows.varying.eta(draws["varying_effects"].reshape(count, -1))
    if rows.offset is not None:
        expected += rows.offset[:, None]
    return np.clip(expected, -1e150, 1e150)
