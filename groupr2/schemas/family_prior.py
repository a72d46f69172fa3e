"""The priors that a family adds, as callers state them and as they resolve."""

from typing import Annotated, Any, Self

from pydantic import Field

from groupr2.errors import InvalidInput
from groupr2.schemas.base import Reply, Request
from groupr2.stats.families import Family
from groupr2.stats.glm.model import FamilyPrior, Glm

Positive = Annotated[float, Field(ge=1e-3, le=1e3)]
_USUAL = FamilyPrior()
_LINKED = "binomial, poisson, negative_binomial or gamma"
_OWNERS = dict.fromkeys(("intercept", "control_sd", "residual_scale"), _LINKED) | {
    "nu": "student_t",
    "shape": "negative_binomial or gamma",
}


class InterceptSpec(Request):
    """The normal prior of η where every column is at its mean."""

    mean: Annotated[float, Field(ge=-200, le=200)] | None = None
    """Unless given, the η at which the mean is the table's."""
    sd: Positive = _USUAL.intercept_sd


class NuSpec(Request):
    """The Gamma prior of Student's degrees of freedom, which is cut to 1 and above."""

    shape: Positive = _USUAL.nu[0]
    rate: Positive = _USUAL.nu[1]


class ShapeSpec(Request):
    """The inverse-Gamma prior of the negative binomial's or the gamma's shape."""

    shape: Positive = _USUAL.shape[0]
    scale: Positive = _USUAL.shape[1]


class FamilyPriorSpec(Request):
    intercept: InterceptSpec | None = None
    """For binomial, count and gamma responses. The next two are for any family with a link."""
    control_sd: Positive | None = None
    """Of a control's effect on η for one standard deviation of its column: 2.5 unless given."""
    residual_scale: Annotated[float, Field(ge=1e-9, le=1e3)] | None = None
    """s, the residual standard deviation on the scale of η: the family's own unless given."""
    nu: NuSpec | None = None
    shape: ShapeSpec | None = None


def _absent(value: object) -> bool:
    return value is None


class ResolvedFamilyPrior(Reply):
    """Each is left out where the family has no such thing."""

    intercept: InterceptSpec | None = Field(default=None, exclude_if=_absent)
    control_sd: float | None = Field(default=None, exclude_if=_absent)
    residual_scale: float | None = Field(default=None, exclude_if=_absent)
    """Also left out unless given where it follows a shape."""
    nu: NuSpec | None = Field(default=None, exclude_if=_absent)
    shape: ShapeSpec | None = Field(default=None, exclude_if=_absent)

    def on_table(self, glm: Glm) -> Self:
        """With the numbers that a response under a link sets."""
        intercept, scale = self.intercept or InterceptSpec(), self.residual_scale
        baseline = glm.family.baseline_sign
        if intercept.mean is None:
            intercept = InterceptSpec(mean=glm.centre, sd=intercept.sd)
        if scale is None and (baseline or not glm.family.parameters):
            scale = float(glm.family.residual_scale(glm.y_mean, {}))
        return self.model_copy(
            update={"intercept": None if baseline else intercept, "residual_scale": scale}
        )

    def of_family(self) -> FamilyPrior:
        intercept, nu = self.intercept or InterceptSpec(), self.nu or NuSpec()
        shape = self.shape or ShapeSpec()
        return FamilyPrior(
            intercept.mean,
            intercept.sd,
            self.control_sd or _USUAL.control_sd,
            self.residual_scale,
            (nu.shape, nu.rate),
            (shape.shape, shape.scale),
        )


def family_fields(spec: FamilyPriorSpec, family: Family | None, at: str) -> dict[str, Any]:
    """Those of a `ResolvedFamilyPrior`. With no family, whatever was given is passed on."""
    given = {field: value for field in _OWNERS if (value := getattr(spec, field)) is not None}
    if family is None:
        return given
    own: dict[str, Any] = {"nu": NuSpec(), "shape": ShapeSpec()}
    own = {name: usual for name, usual in own.items() if name in family.parameters}
    if not family.identity_link:
        own |= {"intercept": InterceptSpec(), "control_sd": _USUAL.control_sd}
        own["residual_scale"] = None
    if family.baseline_sign:
        del own["intercept"]
    faults = [
        (
            f"{at}/{field}",
            f"The family {family.name} has no prior.{field}. Remove it, or set family to "
            f"{_OWNERS[field]}.",
        )
        for field in given
        if field not in own
    ]
    if faults:
        raise InvalidInput(faults)
    return own | given
