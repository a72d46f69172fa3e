"""What a family says of a response, given the linear predictor η.

η has no offset. `size` is a row's trials or exposure, and 1 where there is none. `aux` holds the
family's auxiliary parameters. All arguments broadcast: usually η is shaped (rows, draws), `y` and
`size` (rows, 1), and `aux` values (draws,).
"""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import Literal

import numpy as np

from groupr2.choices import FamilyName as FamilyName
from groupr2.stats.arrays import Floats
from groupr2.stats.families.parameters import Parameter

# σ, ν or the shape, by name. Other entries, as in a fit's draws, are ignored.
Auxiliary = Mapping[str, Floats]


# Measurements, events in so many trials, or counts in so much exposure.
ResponseKind = Literal["continuous", "events", "counts"]


class Family(ABC):
    name: FamilyName
    response: ResponseKind = "continuous"
    auxiliary: tuple[Parameter, ...] = ()
    # The request's field that names the column of sizes.
    size_field: Literal["trials", "exposure"] | None = None
    # What the exponential of a coefficient is.
    ratio: Literal["odds_ratio", "rate_ratio"] | None = None
    # Whether η is in y's units. Then y is fitted standardised, and the intercept and the controls
    # have flat priors.
    identity_link = True
    # Whether the coefficients can be integrated out, which the fastest samplers and LOO need.
    conjugate = False
    # Whether rows of equal η say just what one row with the sums of their y and their sizes does.
    rows_add_up = False
    # Whether a row's pull on the fit fades as its error grows. The posterior may then have a mode
    # for each set of rows that could be the outliers.
    resists_outliers = False

    @property
    def parameters(self) -> tuple[str, ...]:
        return tuple(each.name for each in self.auxiliary)

    @property
    def discrete(self) -> bool:
        """Whether y is whole numbers, so that its density is a probability."""
        return self.response != "continuous"

    @abstractmethod
    def mean(self, eta: Floats, size: Floats) -> Floats: ...

    @abstractmethod
    def variance(self, eta: Floats, size: Floats, aux: Auxiliary) -> Floats: ...

    @abstractmethod
    def log_density(self, y: Floats, eta: Floats, size: Floats, aux: Auxiliary) -> Floats: ...

    @abstractmethod
    def cdf(self, y: Floats, eta: Floats, size: Floats, aux: Auxiliary) -> Floats:
        """The probability of y or less. For whole numbers, y may be −1."""

    @abstractmethod
    def draw(
        self, rng: np.random.Generator, eta: Floats, size: Floats, aux: Auxiliary
    ) -> Floats: ...

    @abstractmethod
    def working(
        self, y: Floats, eta: Floats, size: Floats, aux: Auxiliary
    ) -> tuple[Floats, Floats]:
        """The log density's slope in η, and the row's weight in weighted least squares."""

    @abstractmethod
    def residual_scale(self, y_mean: float, aux: Auxiliary) -> Floats:
        """s, the residual sd on the scale of η, by which the coefficients' prior is scaled."""

    def link(self, rate: float) -> float:
        """The η that gives this mean at a size of 1."""
        return rate

    def likeliest(self, y: Floats, size: Floats) -> Floats:
        """About the η that makes y likeliest. It is finite even for a count of zero."""
        return y

    def largest(self, size: Floats) -> Floats:
        """The most that y can be."""
        return np.full(size.shape, np.inf)

    def error_quantile(self, levels: Floats, aux: Auxiliary) -> Floats:
        """Quantiles of y − η, for a family that is not discrete."""
        raise NotImplementedError

    def unexplained(self, y: Floats, eta: Floats, size: Floats, aux: Auxiliary) -> Floats:
        """The variance that `bayes_r2` sets against that of the means, over the first axis."""
        return np.asarray(np.mean(self.variance(eta, size, aux), axis=0))


def bounded_exp(eta: Floats) -> Floats:
    """So that a wild row gives a vast mean, whose square is still finite."""
    return np.exp(np.clip(eta, -300, 150))
