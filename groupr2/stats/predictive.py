"""What a posterior says about new rows. `x` has the shrunk columns and then the controls."""

import numpy as np
from scipy.special import logsumexp

from groupr2.stats.arrays import Floats, blocks, parallel_map
from groupr2.stats.posterior import NamedDraws
from groupr2.stats.summaries import Figures, describe, stack


def log_predictive(draws: NamedDraws, x: Floats, y: Floats, cores: int) -> Floats:
    """log mean_s p(y_i | θ_s) for each row."""
    sigma = draws["sigma"].ravel()
    constant = np.log(sigma * np.sqrt(2 * np.pi) * len(sigma))

    def work(rows: slice) -> Floats:
        # The clip keeps a wild row's square finite; its density is nil either way.
        errors = np.clip((y[rows, None] - _expected(draws, x[rows])) / sigma, -1e50, 1e50)
        return np.asarray(logsumexp(-(errors**2) / 2 - constant, axis=1))

    return np.concatenate(parallel_map(work, blocks(len(x), len(sigma)), cores))


def predict(
    draws: NamedDraws, x: Floats, interval: float, seed: int, cores: int
) -> tuple[Figures, Figures]:
    """Summaries of each row's expected value, and of a new observation there."""
    sigma = draws["sigma"].ravel()
    # Rows share their noise, so that a row's answer does not depend on the rows sent with it.
    # Each noise is used with both signs, so that it adds nothing to the mean.
    noise = sigma * np.random.default_rng(seed).standard_normal(len(sigma))
    noise *= np.sqrt(np.mean(sigma**2) / np.mean(noise**2))

    def work(rows: slice) -> tuple[Figures, Figures]:
        expected = _expected(draws, x[rows])
        observed = np.hstack([expected + noise, expected - noise])
        return describe(expected, interval), describe(observed, interval)

    parts = parallel_map(work, blocks(len(x), len(sigma)), cores)
    return stack([part[0] for part in parts]), stack([part[1] for part in parts])


def _expected(draws: NamedDraws, x: Floats) -> Floats:
    expected = x @ draws["coefficients"].reshape(-1, x.shape[1]).T + draws["intercept"].ravel()
    return np.clip(expected, -1e150, 1e150)
