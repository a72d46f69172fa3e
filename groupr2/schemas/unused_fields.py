"""Warnings about the fields of a prior that a request gives and that change nothing."""

from collections.abc import Mapping
from typing import get_args

import numpy as np

from groupr2.errors import InvalidInput
from groupr2.schemas.base import Notice
from groupr2.schemas.prior import Preset, PriorSpec, resolve

# A field has no effect if all of these values of it give the same prior.
_TRIED: dict[str, tuple[object, ...]] = {
    "preset": get_args(Preset),
    "group_concentration": (0.3, 0.7),
    "within_concentration": (0.3, 0.7),
    "grouped": (True, False),
}


def unused_field_warnings(
    spec: PriorSpec, sizes: Mapping[str, int], *, uses_sigma: bool = True
) -> list[Notice]:
    """One for each such field. `uses_sigma` is false for a job in which σ plays no part."""
    given = _chosen(spec, sizes)
    unused = [field for field in _TRIED if field in given and not _matters(field, spec, sizes)]
    if "sigma" in given and not uses_sigma:
        unused.append("sigma")
    return [
        Notice(
            code="prior_field_unused",
            message=f"prior.{field} has no effect, because {_reason(field, spec, sizes)}",
        )
        for field in unused
    ]


def _chosen(spec: PriorSpec, sizes: Mapping[str, int]) -> set[str]:
    """The fields that the caller chose. A resolved prior, pasted back, has all of them unasked."""
    by_group = spec.group_concentration, spec.within_concentration
    shapes = spec.r2 and spec.r2.a1 and spec.r2.a2
    if not (
        shapes
        and (spec.sigma or spec.intercept)
        and all(isinstance(each, dict) for each in by_group)
    ):
        return set(spec.model_dump(exclude_defaults=True))
    edited = spec.within_concentration != resolve(spec, sizes).within_concentration
    return {"within_concentration"} if edited else set()


def _matters(field: str, spec: PriorSpec, sizes: Mapping[str, int]) -> bool:
    def shapes(value: object) -> list[float]:
        prior = resolve(spec.model_copy(update={field: value}), sizes).numeric(sizes)
        # A Dirichlet over one thing is the same whatever its concentration.
        between = prior.a if len(sizes) > 1 else np.empty(0)
        return [prior.a1, prior.a2, *between, *prior.c[prior.sizes > 1]]

    try:
        first, *others = map(shapes, _TRIED[field])
    except InvalidInput:
        # The request's own value was accepted, so the field decides that much.
        return True
    return not np.allclose(others, first, rtol=1e-9, atol=0)


def _reason(field: str, spec: PriorSpec, sizes: Mapping[str, int]) -> str:
    match field:
        case "preset":
            return "the other fields override all that it would set here. Remove it, or them."
        case "sigma":
            return "all that this job reports is relative to σ. It will apply in a fit."
        case "grouped":
            return "on these groups the prior is already its own ungrouped twin. Remove it."
        case _ if sum(sizes.values()) == 1:
            return "there is only one column, which takes all the variance. Remove it."
        case "group_concentration":
            return (
                "there is only one group. To say how its columns share the variance, set "
                "within_concentration."
            )
        case _ if spec.grouped:
            return (
                "every group has one column. To say how they share the variance, set "
                "group_concentration."
            )
        case _:
            return (
                "grouped is false, and the ungrouped prior's one concentration is "
                "group_concentration. Set that instead, or remove grouped."
            )
