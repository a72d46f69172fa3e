"""Rank-normalised R-hat and effective sample sizes (Vehtari et al., 2021).

The numbers are ArviZ's, and the tests hold them to that. ArviZ loops over variables in Python,
which at thousands of coefficients costs more than Gibbs sampling does; these take whole blocks.
Arrays are shaped (variables, chains, draws), and NaN means that the draws cannot tell.
"""

from functools import lru_cache

import numpy as np
from numpy.typing import NDArray
from scipy import fft
from scipy.special import ndtri

from groupr2.stats.arrays import Floats

FEWEST_DRAWS = 8
_FEW_LAGS = 13


def convergence(draws: Floats) -> tuple[Floats, Floats, Floats]:
    """R-hat, bulk ESS and tail ESS."""
    count, chains, length = draws.shape
    unknown = np.full(count, np.nan)
    if length < FEWEST_DRAWS:
        return unknown, unknown, unknown
    halves = _split(draws)
    scores, ordered = _normal_scores(halves)
    whole = ordered if length % 2 == 0 else np.sort(draws.reshape(count, -1))
    low, high = sorted_quantiles(whole, [0.05, 0.95])[..., None, None]
    # One value may fill the top 5%, where R² rounds to 1; then only the lower tail can tell.
    tail = np.fmin(_ess((halves <= low) * 1.0), _ess((halves <= high) * 1.0))
    if chains == 1:
        return unknown, _ess(scores), tail
    middle = ordered.shape[1] // 2
    median = (ordered[:, middle - 1] + ordered[:, middle])[:, None, None] / 2
    folded, _ = _normal_scores(np.abs(halves - median))
    return np.fmax(_rhat(scores), _rhat(folded)), _ess(scores), tail


def ess_mean(draws: Floats) -> Floats:
    """The effective sample size for a mean."""
    return _ess(_split(draws))


def energy_bfmi(energy: Floats) -> Floats:
    """Betancourt's E-BFMI of each chain, from energies shaped (chains, draws)."""
    fraction: Floats = np.mean(np.diff(energy) ** 2, axis=1) / np.var(energy, axis=1, ddof=1)
    return fraction


def sorted_quantiles(ordered: Floats, levels: list[float]) -> Floats:
    """`np.quantile` along a last axis that is already sorted; the levels become the first axis."""
    position = np.array(levels) * (ordered.shape[-1] - 1)
    below, above = ordered[..., np.floor(position).astype(int)], np.ceil(position).astype(int)
    quantiles: Floats = below + (position % 1) * (ordered[..., above] - below)
    return np.moveaxis(quantiles, -1, 0)


def _split(draws: Floats) -> Floats:
    half = draws.shape[2] // 2
    return np.concatenate([draws[:, :, :half], draws[:, :, -half:]], axis=1)


@lru_cache(maxsize=4)
def _score_table(size: int) -> Floats:
    """The normal score of each rank 1, 1.5, 2, … `size`; ties share a half rank."""
    table: Floats = ndtri((np.arange(2, 2 * size + 1) / 2 - 3 / 8) / (size + 1 / 4))
    return table


def _normal_scores(draws: Floats) -> tuple[Floats, Floats]:
    """The rank-normalised draws, and each variable's draws in order."""
    flat = draws.reshape(len(draws), -1)
    table, scores, ordered = _score_table(flat.shape[1]), np.empty_like(flat), np.empty_like(flat)
    for values, out, in_order in zip(flat, scores, ordered, strict=True):
        order = values.argsort()
        values.take(order, out=in_order)
        if (rises := in_order[1:] != in_order[:-1]).all():
            out[order] = table[::2]
            continue
        edges = np.flatnonzero(np.concatenate([[True], rises, [True]]))
        out[order] = np.repeat(table[edges[:-1] + edges[1:] - 1], np.diff(edges))
    return scores.reshape(draws.shape), ordered


def _rhat(chains: Floats) -> Floats:
    length = chains.shape[2]
    within = chains.var(axis=2, ddof=1).mean(axis=1)
    between = chains.mean(axis=2).var(axis=1, ddof=1)
    with np.errstate(invalid="ignore", divide="ignore"):
        rhat: Floats = np.sqrt((length - 1) / length + between / within)
    # Chains that each sit still, but apart, are as far from converged as can be.
    return np.minimum(rhat, 1e6)


def _ess(chains: Floats) -> Floats:
    """Geyer's initial monotone sequence estimator, as Stan has it.

    Its sum nearly always ends within a few lags, which cost far less than a Fourier transform.
    """
    _, number, length = chains.shape
    means = chains.mean(axis=2, keepdims=True)
    centred, ess, unended = chains - means, np.empty(len(chains)), np.ones(len(chains), bool)
    if length > 2 * _FEW_LAGS:
        lags = [np.vecdot(centred[..., k:], centred[..., : length - k]) for k in range(_FEW_LAGS)]
        ess, unended = _geyer(np.sum(lags, axis=2).T / (number * length), means, length)
    padded = fft.next_fast_len(2 * length, real=True)
    spectrum = fft.rfft(centred[unended], padded)
    power = (spectrum.real**2 + spectrum.imag**2).mean(axis=1)
    covariance = fft.irfft(power, padded)[:, :length] / length
    ess[unended] = _geyer(covariance, means[unended], length)[0]
    return ess


def _geyer(covariance: Floats, means: Floats, length: int) -> tuple[Floats, NDArray[np.bool_]]:
    """From autocovariances at the first lags: the ESS, and whether its sum needs later ones."""
    count, number, _ = means.shape
    within = covariance[:, :1] * length / (length - 1)
    total = covariance[:, :1] + means.var(axis=1, ddof=1)
    rho = 1 - (within - covariance) / np.where(total > 0, total, np.nan)
    rho[:, 0] = 1
    last = max((covariance.shape[1] - 3) // 2, 0)
    pairs = rho[:, 0 : 2 * last + 1 : 2] + rho[:, 1 : 2 * last + 2 : 2]
    used = np.logical_and.accumulate(pairs[:, :last] > 0, axis=1)
    monotone = np.minimum.accumulate(pairs[:, :last], axis=1)
    each, end = np.arange(count), used.sum(axis=1)
    even = rho[each, 2 * end]
    time = 2 * np.sum(monotone, axis=1, where=used) - 1
    time += np.where(pairs[each, end] >= 0, even, np.maximum(even, 0))
    size = number * length
    ess = np.where(total[:, 0] > 0, size / np.maximum(time, 1 / np.log10(size)), np.nan)
    return ess, end == last
