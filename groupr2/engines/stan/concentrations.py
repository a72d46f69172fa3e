"""Learnt concentrations, on their way into the Stan programs and out of them."""

from collections.abc import Mapping
from typing import Any

from groupr2.stats import hyperprior
from groupr2.stats.arrays import Floats
from groupr2.stats.prior import Prior


def hyperprior_data(prior: Prior) -> dict[str, Any]:
    return {
        "learns_a": int(prior.learnt.between),
        "learns_c": int(prior.learnt.within),
        "a_floor": hyperprior.BETWEEN_FLOOR,
        "a_sd": hyperprior.BETWEEN_SD,
        "c_floor": hyperprior.WITHIN_FLOOR / prior.sizes,
        "c_mean": hyperprior.WITHIN_MEAN,
        "c_sd": hyperprior.WITHIN_SD,
        "c_group_sd": hyperprior.GROUP_SD,
        "is_split": (prior.sizes > 1).astype(float),
    }


def concentration_names(prior: Prior) -> list[str]:
    """The variables that `concentrations` needs."""
    return ["a_raw"] * prior.learnt.between + ["c_raw"] * prior.learnt.within


def concentrations(
    prior: Prior, variables: Mapping[str, Floats]
) -> tuple[Floats | None, Floats | None]:
    """Draws of a_G and of each c_g, where they are learnt."""
    between = within = None
    if prior.learnt.between:
        raw = variables["a_raw"]
        between = hyperprior.between_at(hyperprior.BETWEEN_SD * raw.reshape(*raw.shape[:2], 1))
    if prior.learnt.within:
        own, shared = variables["c_raw"][..., :-1], variables["c_raw"][..., -1:]
        logs = hyperprior.WITHIN_MEAN + hyperprior.WITHIN_SD * shared + hyperprior.GROUP_SD * own
        within = hyperprior.within_at(prior.sizes, logs)
    return between, within
