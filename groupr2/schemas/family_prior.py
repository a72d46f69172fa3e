"""The priors that a family adds, as callers state them and as they resolve."""

from typing import Annotated

from pydantic import Field

from groupr2.schemas.base import Reply, Request
from groupr2.stats.glm.model import FamilyPrior

Positive = Annotated[float, Field(ge=1e-3, le=1e3)]
_USUAL = FamilyPrior()


class InterceptSpec(Request):
    """The normal prior of η where every column is at its mean."""

    mean: Annotated[float, Field(ge=-100, le=100)] | None = None
    """Unless given, the η at which the mean is the table's."""
    sd: Positive = _USUAL.intercept_sd


class NuSpec(Request):
    """The Gamma prior of Student's degrees of freedom, which is cut to 1 and above."""

    shape: Positive = _USUAL.nu[0]
    rate: Positive = _USUAL.nu[1]


class ShapeSpec(Request):
    """The inverse-Gamma prior of the negative binomial's shape."""

    shape: Positive = _USUAL.shape[0]
    scale: Positive = _USUAL.shape[1]


class FamilyPriorSpec(Request):
    intercept: InterceptSpec | None = None
    """For binary and count responses, as are the next two."""
    control_sd: Positive | None = None
    """Of a control's effect on η for one standard deviation of its column: 2.5 unless given."""
    residual_scale: Positive | None = None
    """s, the residual standard deviation on the scale of η: the family's own unless given."""
    nu: NuSpec | None = None
    shape: ShapeSpec | None = None


class ResolvedFamilyPrior(Reply):
    """Each is null where the family has no such thing."""

    intercept: InterceptSpec | None = None
    control_sd: float | None = None
    residual_scale: float | None = None
    nu: NuSpec | None = None
    shape: ShapeSpec | None = None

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
