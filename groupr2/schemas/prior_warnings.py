"""What a caller may not have meant by a prior: fields that change nothing, and odd couplings."""

from collections.abc import Mapping
from types import NoneType
from typing import get_args

import numpy as np

from groupr2.errors import InvalidInput
from groupr2.schemas.base import Notice
from groupr2.schemas.prior import Preset, PriorSpec, ResolvedPrior, resolve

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
    # What is learnt comes back as null.
    resolved = (dict, NoneType) if spec.preset == "adaptive" else dict
    if not (
        shapes
        and (spec.sigma or spec.intercept)
        and all(isinstance(each, resolved) for each in by_group)
    ):
        return set(spec.model_dump(exclude_defaults=True))
    edited = spec.within_concentration != resolve(spec, sizes).within_concentration
    return {"within_concentration"} if edited else set()


def _matters(field: str, spec: PriorSpec, sizes: Mapping[str, int]) -> bool:
    def shapes(value: object) -> list[float]:
        prior = resolve(spec.model_copy(update={field: value}), sizes).numeric(sizes)
        # A Dirichlet over one thing is the same whatever its concentration.
        between = prior.a if len(sizes) > 1 else np.empty(0)
        learnt = prior.as_sampled().learnt
        pooled = prior.learnt.pooled and len(sizes) > 1
        learns = [learnt.between, learnt.within, pooled]
        return [prior.a1, prior.a2, *between, *prior.c[prior.sizes > 1], *learns]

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


def prior_warnings(resolved: ResolvedPrior, sizes: Mapping[str, int]) -> list[Notice]:
    prior, notices = resolved.numeric(sizes), list[Notice]()
    if resolved.group_concentration is None:
        return notices
    # A group of one has no inner split, so only its a_g says what its column gets.
    split = prior.sizes > 1
    per_column = prior.a / prior.sizes
    flat = np.allclose(np.append(per_column, prior.c[split]), per_column[0], rtol=1e-9, atol=0)
    if resolved.grouped and flat and not prior.learnt and len(sizes) > 1 and split.any():
        notices.append(
            Notice(
                code="grouping_erased",
                message="Coupling has erased the grouping: every group's concentration is its "
                f"size times {per_column[0]:g}, so this prior is one Dirichlet over all columns "
                "(plain R2D2). For the groups to matter, set group_concentration below group size "
                "times within_concentration.",
            )
        )
    mean = prior.a1 / (prior.a1 + prior.a2)
    if mean >= 0.9 and np.isclose(prior.a1, sum(resolved.group_concentration.values())):
        notices.append(
            Notice(
                code="r2_prior_near_one",
                message=f"The prior mean of R² is {mean:.3f}, because a1 = {prior.a1:g} is the sum "
                "of the group concentrations and grows with the number of groups. If you do not "
                "believe that, set r2 to a mean and a precision.",
            )
        )
    return notices
