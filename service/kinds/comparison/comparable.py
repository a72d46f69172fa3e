"""What comparisons of fits and of cross-validations share."""

import numpy as np

from groupr2.errors import InvalidInput, invalid, pointer
from groupr2.schemas.comparison import ComparisonOrder
from groupr2.stats.arrays import Floats
from groupr2.stats.families import FAMILIES, FamilyName
from groupr2.store.packing import pack
from groupr2.store.submissions import Submission


def check_families(families: dict[str, FamilyName], noun: str) -> None:
    """A density has the response's units and a probability has none, so they do not compare."""
    first_id, first = next(iter(families.items()))
    for i, (job_id, family) in enumerate(families.items()):
        if FAMILIES[family].discrete != FAMILIES[first].discrete:
            raise not_comparable(
                i,
                f"{noun.capitalize()} {job_id} is {family} and {noun} {first_id} is {first}. One "
                "scores rows by probabilities and the other by densities, so their ELPDs do not "
                "compare. Compare gaussian, student_t, gamma and survival with each other, or "
                "binomial, poisson, negative_binomial and ordinal.",
            )


def not_comparable(i: int, detail: str) -> InvalidInput:
    return invalid(pointer("fits", i), detail, code="fits_not_comparable")


def submission(
    order: ComparisonOrder, pointwise: list[Floats], pairing: dict[str, np.ndarray]
) -> Submission:
    scores = pack({}, {"pointwise": np.array(pointwise), **pairing})
    return Submission("quick", order.model_dump_json().encode(), {"scores": scores})
