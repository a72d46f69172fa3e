"""Which Stan program suits a problem, and the data that it is given."""

from typing import Any

import numpy as np
from scipy.special import digamma

from groupr2.engines.base import Program
from groupr2.engines.stan.concentrations import hyperprior_data
from groupr2.engines.stan.pilot import Pilot, conditional, pilot
from groupr2.stats.arrays import Floats
from groupr2.stats.design import Reduced
from groupr2.stats.prior import Prior

StanData = dict[str, Any]

_MOST_STRONG_ROWS = 60
# A far mode has columns that nearly cancel, which only the marginal program takes in its stride.
_MOST_FAR_COLUMNS = 60
# A sum of Gammas with less shape than this wanders, and drags the shares' coordinates with it.
_LEAST_SUM_SHAPE = 4.0
# A gradient's element-wise work costs as much as this many rows of the design.
_OVERHEAD_ROWS = 200
# What the variances' own coordinates leave, however many rows are taken exactly.
_LEAST_STIFFNESS = 12
# Of log(1 + exp(w)), for a standard normal w.
_MEAN_SOFTPLUS = 0.806


def prepare(
    reduced: Reduced, prior: Prior, program: Program | None, far: Floats | None = None
) -> tuple[Program, StanData]:
    """Choose the program, unless one is given, and build its data.

    `far` is log λ² at a point in a mode that the pilot would not find.
    """
    guess = pilot(reduced, prior) if far is None else conditional(reduced, np.exp(far))
    if far is not None and len(reduced.y) == prior.p <= _MOST_FAR_COLUMNS:
        program = program or "marginal"
    shared = prior_data(reduced, prior, guess)
    if program != "marginal":
        data = noncentered_data(reduced, guess) | _fade_data(reduced, guess)
        if program or not _marginal_is_cheaper(reduced, guess, data):
            return "noncentered", shared | data
    x, y = reduced.x, reduced.y
    return "marginal", shared | {"m": len(y), "x": x, "y": y, "xtx": x.T @ x, "xty": y @ x}


def prior_data(reduced: Reduced, prior: Prior, guess: Pilot) -> StanData:
    # A group of one has no inner split, so its concentration may as well be an easy one.
    c: Floats = np.where(prior.sizes > 1, prior.c, _LEAST_SUM_SHAPE)
    log_gamma_map, boost = (_smooth_map, _smooth_boost) if prior.learnt else (_fixed_map, _boost)
    between_boost, within_boost = float(boost(prior.a.sum())), boost(c * prior.sizes)
    groups = np.repeat(np.arange(len(c)), prior.sizes)
    return {
        "p": prior.p,
        "G": len(c),
        "sizes": prior.sizes,
        "starts": prior.starts + 1,
        "group": groups + 1,
        "a1": prior.a1,
        "a2": prior.a2,
        "a": prior.a,
        "c": c[groups],
        "sigma_df": prior.sigma_df,
        "sigma_scale": prior.sigma_scale,
        "dof": reduced.dof,
        "rss": reduced.rss,
        "total_shift": np.log(guess.variances.sum() / (prior.a.sum() + between_boost)),
        "sigma_shift": np.log(guess.sigma),
        **log_gamma_map("between", prior.a),
        **log_gamma_map("within", c[groups]),
        "between_boost": between_boost,
        "within_boost": within_boost,
        "least_sum_shape": _LEAST_SUM_SHAPE,
        **hyperprior_data(prior),
    }


def _boost(shape: Floats) -> Floats:
    return np.maximum(_LEAST_SUM_SHAPE - shape, 0.0)


def _smooth_boost(shape: Floats) -> Floats:
    return _LEAST_SUM_SHAPE * np.exp(-shape / _LEAST_SUM_SHAPE)


def _smooth_map(name: str, shape: Floats) -> StanData:
    """The map of learnt_prior.stan, which takes it at each shape that it visits.

    The law of what is mapped to a log Gamma variate hardly depends on the shape: its Fisher
    information about the log shape is under 0.03, where the variate's own is at least 1.
    """
    return {
        f"{name}_shift": np.log1p(shape) - np.log1p(3 / shape) / 4,
        f"{name}_scale": 1 / np.sqrt(shape + 7),
        f"{name}_stretch": 1.25 / shape,
    }


def _fixed_map(name: str, shape: Floats) -> StanData:
    """From a shape of 1/2 up, the map takes a standard normal to nearly a log Gamma variate.

    Its scale and stretch follow those that minimise the Kullback-Leibler divergence, and its shift
    matches the mean. A smaller shape has most of its mass where data cannot tell a variance from
    zero, so its stretch sets in only there, below about e⁻³.
    """
    small = shape < 0.5
    stretch = np.where(small, 1 / shape - 1, 1.7 / shape)
    return {
        f"{name}_shift": np.where(small, -3.0, digamma(shape) + _MEAN_SOFTPLUS * stretch),
        f"{name}_scale": np.where(small, 1.0, 1 / np.sqrt(shape + 7)),
        f"{name}_stretch": stretch,
    }


def _directions(reduced: Reduced, guess: Pilot) -> tuple[Floats, Floats]:
    """How hard the data pin each direction against the prior, hardest first, and the directions."""
    scaled = reduced.x * np.sqrt(guess.variances)
    if np.vdot(scaled, scaled) < 1e12:
        stiffness, rotation = (each[..., ::-1] for each in np.linalg.eigh(scaled @ scaled.T))
    else:
        # Slower, but in a far mode the product would round the weak rows away.
        rotation, roots, _ = np.linalg.svd(scaled, full_matrices=False)
        stiffness = roots**2
    return np.maximum(stiffness, 0.0), rotation


def noncentered_data(reduced: Reduced, guess: Pilot) -> StanData:
    stiffness, rotation = _directions(reduced, guess)
    # A last row of zeros, so that there is always a weak one.
    x = np.vstack([rotation.T @ reduced.x, np.zeros(len(guess.b))])
    y = np.append(rotation.T @ reduced.y, 0.0)
    left = np.append(stiffness, 0.0)

    # A trajectory's length goes with the root of the stiffness left, down to a floor.
    counts = np.arange(1, min(len(reduced.y), _MOST_STRONG_ROWS) + 1)
    costs = _gradient_rows(len(y), counts) * np.sqrt(left[counts] + _LEAST_STIFFNESS)
    k = int(counts[np.argmin(costs)])

    strong = conditional(Reduced(x[:k], y[:k], 1.0, 1), guess.variances)
    # NUTS feels a coefficient's precision with the others held, which is more than the pilot's.
    precision = np.clip(2 * (guess.precision - strong.precision), 0.0, (x[k:] ** 2).sum(axis=0))
    first, second = np.tril_indices(k)
    pair_of = np.empty((k, k), int)
    pair_of[first, second] = pair_of[second, first] = np.arange(len(first)) + 1
    return {
        "K": k,
        "m": len(y) - k,
        "strong_x": x[:k],
        "strong_y": y[:k],
        "weak_x": x[k:],
        "weak_y": y[k:],
        "pair_count": len(first),
        "pairs": x[first] * x[second],
        "pair_of": pair_of.ravel(),
        "precision": precision,
        # So that the stand-in has the weak rows' slope at the pilot's coefficients.
        "pull": precision * guess.b + (y[k:] - x[k:] @ guess.b) @ x[k:],
    }


def _fade_data(reduced: Reduced, guess: Pilot) -> StanData:
    """σ² over the pilot's is about 1 - share + share / (1 - rate + rate * growth).

    The variances' growth is weighted, so that columns which the data pin hardly count. With more
    columns than rows, σ and that growth would otherwise lie on a narrow ridge.
    """
    x, y = reduced.x, reduced.y
    share, rate, weights = 0.0, 0.0, np.zeros(x.shape[1])
    if len(y) < x.shape[1]:
        stiffness, rotation = _directions(reduced, guess)
        # Each direction's part of σ² has that form. One curve matches two derivatives of their sum.
        parts = (y @ rotation) ** 2 / (1 + stiffness)
        rates = stiffness / (1 + stiffness)
        if (slope := parts @ rates) > 0:
            rate = min(float(parts @ rates**2 / slope), 1.0)
            share = min(slope / rate / (parts.sum() + reduced.rss), 1.0)
            weights = guess.precision / (1 + guess.precision * guess.variances)
            weights /= weights @ guess.variances
    return {"fade_share": share, "fade_rate": rate, "fade_weights": weights}


def _gradient_rows(rows: int, strong: Any) -> Any:
    """The cost of a non-centred gradient, in rows of a matrix-vector product."""
    return _OVERHEAD_ROWS + rows + strong * (strong + 12) / 2


def _marginal_is_cheaper(reduced: Reduced, guess: Pilot, data: StanData) -> bool:
    m, p = reduced.x.shape
    if m < p:
        return False
    # The non-centred program's trajectories lengthen with the root of the condition number of
    # the coefficients' posterior against its approximation. The marginal's stay short.
    scales = np.sqrt(guess.variances)
    exact, strong = reduced.x * scales, data["strong_x"] * scales
    diagonal = np.diag(np.sqrt(1 + data["precision"] * guess.variances))
    whiten = np.linalg.inv(np.linalg.qr(np.vstack([diagonal, strong]), mode="r"))
    whitened = np.vstack([whiten, exact @ whiten])
    ratios = np.linalg.eigvalsh(whitened.T @ whitened)
    lengthening = max(1.5, np.sqrt(ratios[-1] / max(ratios[0], 1e-12)) / 3)
    marginal_rows = _OVERHEAD_ROWS + 0.75 * p**2
    return bool(marginal_rows < lengthening * _gradient_rows(m, data["K"]))
