"""What a family says of a response, given the linear predictor η.

`size` is a row's trials, exposure, precision or status, and 1 where there is none. `aux` holds the
family's auxiliary parameters. All arguments broadcast: usually η is shaped (rows, draws), `y` and
`size` (rows, 1), and `aux` values (draws,).
"""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from copy import copy
from typing import Literal, Self

import numpy as np

from groupr2.choices import FamilyName as FamilyName
from groupr2.stats.arrays import Floats
from groupr2.stats.families.parameters import Parameter

# σ, ν or the shape, by name. Other entries, as in a fit's draws, are ignored.
Auxiliary = Mapping[str, Floats]


# Measurements, events in so many trials, counts in so much exposure, amounts above zero, ordered
# classes, or times that may be censored.
ResponseKind = Literal["continuous", "events", "counts", "amounts", "classes", "times"]

# A precision beside which a row's own is nothing.
_HELD = 1e6


class Family(ABC):
    name: FamilyName
    response: ResponseKind = "continuous"
    auxiliary: tuple[Parameter, ...] = ()
    # The request's field that names the column of sizes.
    size_field: Literal["trials", "exposure", "weights", "status"] | None = None
    # What the exponential of a coefficient is.
    ratio: Literal["odds_ratio", "rate_ratio", "hazard_ratio"] | None = None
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
    # Whether a row may have a precision, which divides its variance.
    takes_precision = False
    # Where its parameters are a baseline that takes the intercept's place: 1 if raising them all is
    # the same as raising η, and −1 if it is the same as lowering it. R² is then that of η.
    baseline_sign = 0

    def with_precision(self) -> Self:
        """The same, with each row's `size` as its precision."""
        family = copy(self)
        family.size_field = "weights"
        return family

    def on_points(self, points: Sequence[float]) -> "Family":
        """The same, with a baseline for these classes or knots."""
        return self

    @property
    def mixes_normals(self) -> bool:
        """Whether its likelihood in η is a mixture of normal ones, which `as_normal` draws."""
        return type(self).as_normal is not Family.as_normal

    @property
    def precise(self) -> bool:
        return self.size_field == "weights"

    @property
    def scales_with_size(self) -> bool:
        """Whether a row's mean is in proportion to its `size`."""
        return self.size_field in ("trials", "exposure")

    @property
    def parameters(self) -> tuple[str, ...]:
        return tuple(each.name for each in self.auxiliary)

    @property
    def discrete(self) -> bool:
        """Whether y has separate values, so that its density is a probability."""
        return self.response in ("events", "counts", "classes")

    @abstractmethod
    def mean(self, eta: Floats, size: Floats) -> Floats:
        """Under a baseline, which it cannot see, what stands in for that: see `expected`."""

    def expected(self, eta: Floats, size: Floats, aux: Auxiliary) -> Floats:
        """The mean of y."""
        return self.mean(eta, size)

    @abstractmethod
    def variance(self, eta: Floats, size: Floats, aux: Auxiliary) -> Floats: ...

    @abstractmethod
    def log_density(self, y: Floats, eta: Floats, size: Floats, aux: Auxiliary) -> Floats: ...

    @abstractmethod
    def cdf(self, y: Floats, eta: Floats, size: Floats, aux: Auxiliary) -> Floats:
        """The probability of y or less. For whole numbers, y may be −1."""

    def step(self, y: Floats, eta: Floats, size: Floats, aux: Auxiliary) -> Floats:
        """How much of `cdf` is the probability of just what was seen."""
        return np.exp(self.log_density(y, eta, size, aux)) if self.discrete else np.zeros(())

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

    def as_normal(
        self,
        rng: np.random.Generator,
        y: Floats,
        eta: Floats,
        size: Floats,
        aux: Auxiliary,
        weight: Floats,
    ) -> tuple[Floats, Floats]:
        """The slope at η and the precision of a normal likelihood, drawn given η, that stands for
        the row's own to the power `weight`. Where no mixture of normals does, it holds η still."""
        return _HELD**0.5 * rng.standard_normal(eta.shape), np.full(eta.shape, _HELD)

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
        """Quantiles of y − η, for a family with an identity link, at a precision of 1."""
        raise NotImplementedError

    def quantile(self, levels: Floats, eta: Floats, size: Floats, aux: Auxiliary) -> Floats:
        """Of amounts or times."""
        raise NotImplementedError

    def baseline(self, y: Floats, size: Floats, weight: Floats) -> tuple[Floats, Floats]:
        """Its prior's means, and roughly the information that the rows have about it."""
        return np.empty(0), np.empty((0, 0))

    def reported_baseline(self, values: Floats) -> dict[str, Floats]:
        """As a result has it, by name."""
        return {}

    def baseline_at_zero(self, draws: Auxiliary) -> dict[str, Floats]:
        """That of named draws, where every column is zero: with their intercept taken into it."""
        at_zero = self.stacked(draws) + self.baseline_sign * draws["intercept"]
        return self.reported_baseline(np.moveaxis(at_zero, 0, -1).copy())

    def unconstrained(self, values: Floats) -> Floats:
        """The parameters, along the last axis, as numbers that have no bounds."""
        return np.log(np.maximum(values - [each.least for each in self.auxiliary], 1e-300))

    def constrained(self, values: Floats) -> Floats:
        return np.asarray([each.least for each in self.auxiliary] + np.exp(values))

    def named(self, values: Floats) -> dict[str, Floats]:
        """The parameters that lie along the last axis."""
        return {name: values[..., k] for k, name in enumerate(self.parameters)}

    def stacked(self, aux: Auxiliary) -> Floats:
        """The parameters along the first axis."""
        return np.array([aux[name] for name in self.parameters])

    def unexplained(self, y: Floats, eta: Floats, size: Floats, aux: Auxiliary) -> Floats:
        """The variance that `bayes_r2` sets against that of the means, over the first axis."""
        return np.asarray(np.mean(self.variance(eta, size, aux), axis=0))


def bounded_exp(eta: Floats) -> Floats:
    """So that a wild row gives a vast mean, whose square is still finite."""
    return np.exp(np.clip(eta, -300, 150))


def picked(table: Floats, which: np.ndarray) -> Floats:
    """Along the table's first axis. Its others broadcast with `which`."""
    axes = max(table.ndim - 1, np.ndim(which))
    table = table.reshape(len(table), *[1] * (axes + 1 - table.ndim), *table.shape[1:])
    which = np.reshape(which, [1] * (axes + 1 - np.ndim(which)) + list(np.shape(which)))
    return np.asarray(np.take_along_axis(table, which, axis=0)[0])


def row_sigma(family: Family, size: Floats, aux: Auxiliary) -> Floats:
    return aux["sigma"] / np.sqrt(size) if family.precise else aux["sigma"]
