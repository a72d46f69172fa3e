"""The prior as callers state it, and how that resolves to hyperparameters."""

from collections.abc import Mapping
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from groupr2.choices import Preset as Preset
from groupr2.errors import invalid, pointer, quoted
from groupr2.schemas.base import Name, Probability, Reply, Request
from groupr2.schemas.family_prior import FamilyPriorSpec, ResolvedFamilyPrior, family_fields
from groupr2.stats.arrays import Floats
from groupr2.stats.families import FAMILIES, FamilyName
from groupr2.stats.hyperprior import Learnt, between_at, within_at
from groupr2.stats.prior import Prior

Coupled = Literal["coupled"]
SMALLEST, LARGEST = 1e-6, 1e6
_SIGMA_DF = 3.0
Shape = Annotated[float, Field(ge=SMALLEST, le=LARGEST)]


class R2Spec(Request):
    """The Beta prior of R², as `mean` and `precision` or as `a1` and `a2`."""

    mean: Probability | None = None
    precision: Shape | None = None
    a1: Shape | Coupled | None = None
    """`coupled` is the sum of the group concentrations."""
    a2: Shape | None = None

    @model_validator(mode="after")
    def _one_spelling(self) -> Self:
        if (self.mean or self.precision) and (self.a1 or self.a2):
            raise ValueError("Give r2 either as mean and precision or as a1 and a2, not both.")
        return self


class SigmaSpec(Request):
    """The half-Student-t prior of the residual standard deviation."""

    df: Annotated[float, Field(ge=0.1, le=LARGEST)] | None = None
    """3 unless given."""
    scale: Annotated[float, Field(gt=0)] | None = None
    """In the units of the response; its standard deviation unless given."""


class PriorSpec(FamilyPriorSpec):
    """A preset, and whatever overrides it."""

    preset: Preset = "uniform"
    """`adaptive` learns from the data whichever concentrations are not given."""
    r2: R2Spec | None = None
    group_concentration: Shape | dict[Name, Shape] | None = None
    """a_G, or one for each group. Below 1, a few groups take most of the variance."""
    within_concentration: Shape | dict[Name, Shape] | Coupled | None = None
    """c_g, one for each group, or `coupled` (a_g / p_g). Below 1, a few columns take most."""
    grouped: bool = True
    """False gives the ungrouped R2D2 twin; results are still summed by group."""
    sigma: SigmaSpec | None = None


class BetaShapes(Reply):
    a1: float
    a2: float


class HalfT(Reply):
    df: float
    scale: float | None


class ResolvedPrior(ResolvedFamilyPrior):
    """Every hyperparameter as a number. It can be sent back as a request's `prior`."""

    preset: Preset
    r2: BetaShapes
    group_concentration: dict[str, float] | None
    """Null where it is learnt, like `within_concentration`."""
    within_concentration: dict[str, float] | None
    grouped: bool
    sigma: HalfT | None
    """Null where the family has none."""

    def numeric(self, sizes: Mapping[str, int], y_sd: float = 1.0) -> Prior:
        sigma = self.sigma or HalfT(df=_SIGMA_DF, scale=None)
        a, c, counts = (
            self.group_concentration,
            self.within_concentration,
            np.array(list(sizes.values())),
        )
        prior = Prior(
            self.r2.a1,
            self.r2.a2,
            counts,
            between_at(np.zeros(len(sizes)))
            if a is None
            else np.array([a[name] for name in sizes]),
            within_at(counts) if c is None else np.array([c[name] for name in sizes]),
            sigma.df,
            (sigma.scale or y_sd) / y_sd,
            Learnt(a is None, c is None),
        )
        return prior if self.grouped else prior.ungrouped()


# a1, a2, a_G, c_g. None is a value that depends on the groups' sizes, which `resolve` fills in.
_PRESETS: dict[Preset, tuple[float | Coupled | None, float, float | None, float | None]] = {
    "uniform": (1.0, 1.0, 1.0, 1.0),
    "concentrated": (1.0, 2.0, 1.0, 0.5),
    "distributed": (1.0, 2.0, 0.5, 1.0),
    "heavy_tailed": ("coupled", 0.5, 0.5, 0.5),
    "horseshoe": (None, 0.5, None, 0.5),
    "sparse": (1.0, 1.0, 0.1, None),
    # Its concentrations are learnt, so these two are not used.
    "adaptive": (1.0, 1.0, 1.0, 1.0),
}


def resolve(
    spec: PriorSpec,
    sizes: Mapping[str, int],
    y_sd: float | None = None,
    at: str = "/prior",
    family: FamilyName | None = None,
) -> ResolvedPrior:
    """Apply `spec` to groups of these sizes. `at` is where the request holds it.

    With no `family`, as in a calibration, the result suits any family that `spec` does.
    """
    own = family_fields(spec, FAMILIES[family] if family else None, at)
    has_sigma = family is None or "sigma" in FAMILIES[family].parameters
    if not has_sigma and _chose_sigma(spec):
        raise invalid(
            f"{at}/sigma",
            f"The family {family} has no σ. Remove prior.sigma; to set the scale of the "
            "coefficients' prior, give prior.residual_scale.",
        )
    a1, a2, preset_a, preset_c = _PRESETS[spec.preset]
    learns_a = spec.preset == "adaptive" and spec.group_concentration is None
    learns_c = spec.preset == "adaptive" and spec.within_concentration is None
    if learns_a:
        _check_uncoupled(spec, at)
    counts = np.array(list(sizes.values()), dtype=np.float64)

    given_a = preset_a if spec.group_concentration is None else spec.group_concentration
    a = counts / 2 if given_a is None else _by_group(given_a, sizes, f"{at}/group_concentration")
    given_c = preset_c if spec.within_concentration is None else spec.within_concentration
    if given_c is None:
        # About as many columns share a group's variance, whatever its size: benchmarks/presets.py.
        c = np.clip(10 / counts, 0.05, 0.5)
    elif isinstance(given_c, str):
        c = a / counts
    else:
        c = _by_group(given_c, sizes, f"{at}/within_concentration")

    r2, sigma = spec.r2 or R2Spec(), spec.sigma or SigmaSpec()
    a1, a2 = r2.a1 or a1 or counts.sum() / 2, r2.a2 or a2
    if isinstance(a1, str):
        a1 = float(a.sum())
    if r2.mean or r2.precision:
        mean, precision = r2.mean or a1 / (a1 + a2), r2.precision or a1 + a2
        a1, a2 = mean * precision, (1 - mean) * precision
        if min(a1, a2) < SMALLEST:
            raise invalid(
                f"{at}/r2",
                f"This mean and precision give a Beta shape below {SMALLEST:g}. "
                "Raise the precision, or move the mean away from 0 and 1.",
            )
    if sigma.scale and y_sd and not 1e-5 <= sigma.scale / y_sd <= 1e12:
        raise invalid(
            f"{at}/sigma/scale",
            f"The scale is in the units of the response, whose standard deviation is {y_sd:g}. "
            "Give one from 1e-5 to 1e12 times that.",
        )
    between = None if learns_a else dict(zip(sizes, a.tolist(), strict=True))
    within = None if learns_c else dict(zip(sizes, c.tolist(), strict=True))
    return ResolvedPrior(
        preset=spec.preset,
        r2=BetaShapes(a1=a1, a2=a2),
        group_concentration=between,
        within_concentration=within if spec.grouped else between,
        grouped=spec.grouped,
        sigma=HalfT(df=sigma.df or _SIGMA_DF, scale=sigma.scale or y_sd) if has_sigma else None,
        **own,
    )


def _check_uncoupled(spec: PriorSpec, at: str) -> None:
    given = {"r2/a1": spec.r2 and spec.r2.a1, "within_concentration": spec.within_concentration}
    for field in (field for field, value in given.items() if value == "coupled"):
        raise invalid(
            f"{at}/{field}",
            "Nothing can be coupled to a group concentration that is learnt. Give a number here, "
            "or fix group_concentration.",
        )


def _chose_sigma(spec: PriorSpec) -> bool:
    """A prior from a calibration or a prior check carries the default, which nobody chose."""
    if spec.sigma is None:
        return False
    resolved = "scale" in spec.sigma.model_fields_set or isinstance(spec.group_concentration, dict)
    return not (resolved and spec.sigma.scale is None and spec.sigma.df == _SIGMA_DF)


def _by_group(given: float | dict[str, float], sizes: Mapping[str, int], at: str) -> Floats:
    if not isinstance(given, dict):
        return np.full(len(sizes), given)
    for name in given:
        if name not in sizes:
            raise invalid(
                at + pointer(name), f"There is no group {quoted(name)}. Use the names in groups."
            )
    for name in sizes:
        if name not in given:
            raise invalid(
                at, f"Group {quoted(name)} has no value. Give one for every group, or one number."
            )
    return np.array([given[name] for name in sizes])
