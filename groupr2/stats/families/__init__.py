"""The families of responses. A new one is a module here, a line in `FAMILIES` and a `FamilyName`;
the engines, which cannot call Python, each have its density too."""

from groupr2.stats.families.base import Auxiliary, Family, FamilyName
from groupr2.stats.families.binomial import Binomial
from groupr2.stats.families.gamma import Gamma
from groupr2.stats.families.gaussian import Gaussian
from groupr2.stats.families.negative_binomial import NegativeBinomial
from groupr2.stats.families.ordinal import Ordinal
from groupr2.stats.families.poisson import Poisson
from groupr2.stats.families.student_t import StudentT
from groupr2.stats.families.survival import Survival

__all__ = ["FAMILIES", "Auxiliary", "Family", "FamilyName"]

FAMILIES: dict[FamilyName, Family] = {
    family.name: family
    for family in (
        Gaussian(),
        StudentT(),
        Binomial(),
        Poisson(),
        NegativeBinomial(),
        Gamma(),
        Ordinal(),
        Survival(),
    )
}
