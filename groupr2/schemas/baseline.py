"""What a study's simulated response is like, apart from its signal."""

from typing import Annotated

import numpy as np
from pydantic import Field

from groupr2.schemas.base import Request
from groupr2.stats.families import FAMILIES, FamilyName
from groupr2.stats.glm.simulation import Response

_USUAL = {"event_rate": 0.5, "trials": 1, "mean_count": 5.0, "nu": 4.0, "shape": 2.0}
_BY_RESPONSE = {"events": ("event_rate", "trials"), "counts": ("mean_count",), "continuous": ()}


class Baseline(Request):
    """Each field is for the families that have such a thing, and null in the others."""

    event_rate: Annotated[float, Field(ge=1e-4, le=1 - 1e-4)] | None = None
    """The population's share of trials that are events: 0.5 unless given."""
    trials: Annotated[int, Field(ge=1, le=1_000_000)] | None = None
    """In each row: 1 unless given."""
    mean_count: Annotated[float, Field(ge=1e-3, le=1e6)] | None = None
    """The population's mean count: 5 unless given."""
    nu: Annotated[float, Field(ge=1, le=1e3)] | None = None
    """Student's degrees of freedom: 4 unless given."""
    shape: Annotated[float, Field(ge=0.01, le=1e6)] | None = None
    """The negative binomial's: 2 unless given."""

    def filled(self, name: FamilyName) -> "Baseline":
        """With the family's defaults. A field that the family lacks is a ValueError."""
        family, given = FAMILIES[name], self.model_dump(exclude_none=True)
        fields = [f for f in _USUAL if f in (*_BY_RESPONSE[family.response], *family.parameters)]
        if foreign := [field for field in given if field not in fields]:
            raise ValueError(
                f"The {name} family has no baseline.{foreign[0]}. Remove it, or change family."
            )
        return Baseline.model_validate({field: _USUAL[field] for field in fields} | given)

    def response(self, name: FamilyName) -> Response:
        filled = self.filled(name)
        aux = filled.model_dump(include={"nu", "shape"}, exclude_none=True)
        return Response(
            FAMILIES[name],
            filled.event_rate or filled.mean_count or 0.0,
            float(filled.trials or 1),
            {parameter: np.array(value) for parameter, value in aux.items()},
        )
