"""The closed forms in a prior check's result."""

from typing import Literal

from groupr2.schemas.base import Reply, Summary

Method = Literal["exact", "simulated"]


class Number(Reply):
    method: Method
    value: float


class Fact(Reply):
    method: Method
    value: bool


class Moments(Reply):
    method: Method
    mean: float
    variance: float
    raw: list[float]
    """E[x], E[x²], E[x³] and E[x⁴]."""


class Covariance(Reply):
    method: Method
    matrix: list[list[float]]
    """In the order of `groups`."""


class Marginal(Reply):
    """A variance's prior. If exact, it is beta prime with `shape1` and `shape2`."""

    method: Method
    shape1: float | None
    shape2: float | None
    log: Summary
    """Its natural log, simulated: the variance itself may have no mean."""


class Density(Reply):
    """A coefficient's prior at σ = 1, on standardised columns. It is symmetric about zero."""

    method: Method
    grid: list[float]
    density: list[float]


class ShrinkageMoments(Reply):
    """E[κ] and E[κ²], given each of several values of τ²_g."""

    method: Method
    group_variance: list[float]
    mean: list[float]
    second_moment: list[float]


class GroupTheory(Reply):
    r2_moments: Moments
    mean_m_eff: Number
    group_variance: Marginal
    column_variance: Marginal
    log_variance_correlation: Number | None
    """Of log φ_g ψ_gl between two columns of the group; null for a group of one."""
    variance_covariance: Number | None
    coefficient_density: Density
    pole_at_zero: Fact
    tail_exponent: Number
    """The density falls off as |b| to the minus this; the Cauchy's is 2."""
    horseshoe: Fact
    kappa_given_group_variance: ShrinkageMoments
