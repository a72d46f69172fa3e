"""The kind of response that a request has, and the columns that go with it."""

from typing import Annotated

from pydantic import Field

from groupr2.errors import InvalidInput
from groupr2.schemas.base import Name, Request
from groupr2.stats.families import FAMILIES, FamilyName

_OWNERS = {"trials": "binomial", "exposure": "poisson or negative_binomial", "status": "survival"}
MOST_CLASSES = 50


class FamilyOptions(Request):
    family: FamilyName = "gaussian"
    trials: Name | None = None
    """For `binomial`: the column of each row's number of trials. One each unless given."""
    exposure: Name | None = None
    """For counts: the column, not logged, that a row's mean is proportional to."""
    event: str | float | bool | None = None
    """For `binomial` without `trials`: which of the response's two classes counts as 1. For
    `survival`: the value of `status` that is an event."""
    status: Name | None = None
    """For `survival`: the column that tells an event from censoring, if any is censored."""
    classes: (
        Annotated[list[str | float | bool], Field(min_length=2, max_length=MOST_CLASSES)] | None
    ) = None
    """For `ordinal`: the response's values, lowest first. Numbers need none."""
    offset: Name | None = None
    """A column that is added to the linear predictor."""

    @property
    def size(self) -> str | None:
        """The column of trials or of exposure."""
        return self.trials or self.exposure

    def check_family(self) -> None:
        """Refuse the fields that the family lacks."""
        family, faults = FAMILIES[self.family], []
        own = family.size_field
        for field, owners in _OWNERS.items():
            if getattr(self, field) and field != own:
                instead = (
                    f"use {own} in its place, " if own and "status" not in (own, field) else ""
                )
                detail = f"The family {self.family} has no {field}. Remove it, {instead}"
                faults.append((f"/{field}", f"{detail}or set family to {owners}."))
        if self.classes and family.response != "classes":
            detail = (
                f"The family {self.family} has no classes. Remove them, or set family to ordinal."
            )
            faults.append(("/classes", detail))
        if self.event is not None and family.response == "times":
            if not self.status:
                faults.append(("/event", "event is a value of status. Name that column too."))
        elif self.event is not None and family.response != "events":
            detail = f"The family {self.family} has no event. Remove it, or set family to binomial."
            faults.append(("/event", detail))
        elif self.event is not None and self.trials:
            detail = "With trials, the response is the number of events. Remove event, or trials."
            faults.append(("/event", detail))
        if faults:
            raise InvalidInput(faults)
