"""The parameters that families have beside η, and their priors."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.special import gammaincc, gammainccinv

from groupr2.stats.arrays import Floats
from groupr2.stats.prior import Prior, log_gamma

# A prior's tails can pass floating point, so the logs of λ², σ², the shape and a mean count are
# held within this. Nothing so large tells a reader more.
LARGEST_LOG = 100.0


@dataclass(frozen=True)
class FamilyPrior:
    """The priors that a family adds. Those of the intercept and the controls are on standardised
    columns, and apply only under a link: with an identity link both are flat."""

    # None for the η at which the mean is the table's.
    intercept_mean: float | None = None
    intercept_sd: float = 5.0
    control_sd: float = 2.5
    # s, in place of the family's own.
    residual_scale: float | None = None
    # ν ~ Gamma(shape, rate), cut to ν ≥ 1; and a shape ~ InverseGamma.
    nu: tuple[float, float] = (2.0, 0.1)
    shape: tuple[float, float] = (0.4, 0.3)
    # Of cutpoints or log hazards, whose sd is `intercept_sd`. None for those that the table gives.
    baseline_means: tuple[float, ...] | None = None


@dataclass(frozen=True)
class Parameter:
    name: str
    # It is above this.
    least: float
    # Where a pilot run starts.
    first_guess: float
    # Its prior's two numbers, and so many draws from that prior.
    hyperparameters: Callable[[Prior, FamilyPrior], tuple[float, float]]
    draw: Callable[[float, float, np.random.Generator, int], Floats]
    in_response_units: bool = False
    # It is times this power of any factor that all the rows' precisions are divided by.
    precision_power: float = 0.0


def of_baseline(name: str, count: int) -> tuple[Parameter, ...]:
    """Cutpoints or log hazards. The table gives their priors' means, and so their first guesses."""
    return tuple(Parameter(f"{name}_{k + 1}", -np.inf, k, _spread, _normal) for k in range(count))


def _spread(_: Prior, own: FamilyPrior) -> tuple[float, float]:
    return 0.0, own.intercept_sd


def _normal(mean: float, sd: float, rng: np.random.Generator, draws: int) -> Floats:
    return rng.normal(mean, sd, draws)


def _half_t(df: float, scale: float, rng: np.random.Generator, draws: int) -> Floats:
    logs = log_gamma(rng, 0.5, (draws,)) - log_gamma(rng, df / 2, (draws,)) + np.log(df)
    return np.asarray(scale * np.exp(np.minimum(logs, LARGEST_LOG) / 2))


def _gamma_above_one(shape: float, rate: float, rng: np.random.Generator, draws: int) -> Floats:
    if (above_one := gammaincc(shape, rate)) < 1e-290:
        # So far out, the Gamma's tail is exponential.
        return np.asarray(1 + rng.standard_exponential(draws) / (rate - shape + 1))
    tails = above_one * (1 - rng.random(draws))
    return np.asarray(np.maximum(gammainccinv(shape, tails) / rate, 1.0))


def _inverse_gamma(shape: float, scale: float, rng: np.random.Generator, draws: int) -> Floats:
    logs = np.log(scale) - log_gamma(rng, shape, (draws,))
    return np.asarray(np.exp(np.minimum(logs, LARGEST_LOG)))


SIGMA = Parameter(
    "sigma",
    0.0,
    0.7,
    lambda prior, _: (prior.sigma_df, prior.sigma_scale),
    _half_t,
    in_response_units=True,
    precision_power=-0.5,
)
NU = Parameter("nu", 1.0, 6.0, lambda _, own: own.nu, _gamma_above_one)
SHAPE = Parameter("shape", 0.0, 2.0, lambda _, own: own.shape, _inverse_gamma, precision_power=1.0)
