"""Groups that are given as sizes or, with a table, as lists of its columns."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from groupr2.coding.constant import for_groups_left
from groupr2.coding.identified import check_identified
from groupr2.coding.roles import assign_roles
from groupr2.coding.rows import Rows
from groupr2.cost import Shape
from groupr2.errors import invalid, pointer, quoted
from groupr2.limits import Limits
from groupr2.preparation.given import Given
from groupr2.preparation.training import check_named, read_training
from groupr2.schemas.base import Notice
from groupr2.schemas.calibration import CalibrationRequest
from groupr2.schemas.coding import Coding
from groupr2.schemas.prior import PriorSpec
from groupr2.schemas.prior_check import PriorCheckRequest
from groupr2.stats.design import EXACT, Design
from groupr2.tables.table import Table

_NEED_DATA = (
    "response",
    "controls",
    "trials",
    "exposure",
    "event",
    "terms",
    "status",
    "classes",
    "offset",
    "weights",
)


@dataclass(frozen=True)
class Groups:
    sizes: dict[str, int]
    # The request's, less its values for any group that `drop_constant` emptied.
    prior: PriorSpec
    coding: Coding | None = None
    table: Table | None = None
    notices: list[Notice] = field(default_factory=list)

    @cached_property
    def rows(self) -> Rows | None:
        return Rows.of(self.coding, self.table) if self.coding and self.table else None

    @property
    def shape(self) -> Shape:
        """By which the job is costed."""
        rows = len(self.rows) if self.rows else 0
        return Shape(rows, sum(self.sizes.values()), len(self.sizes))


def read_groups(
    limits: Limits, request: CalibrationRequest | PriorCheckRequest, data: Given | None
) -> Groups:
    check_named(limits, request.groups, request.terms)
    sizes = {name: given for name, given in request.groups.items() if isinstance(given, int)}
    named = {name: given for name, given in request.groups.items() if isinstance(given, list)}
    if wrong := next(iter(sizes if request.data else named), None):
        remedy = "With data, list its columns." if request.data else "Give its size, or send data."
        raise invalid(
            pointer("groups", wrong), f"Group {quoted(wrong)} has the wrong form. {remedy}"
        )
    for name in _NEED_DATA:
        if not request.data and getattr(request, name, None) not in (None, [], {}):
            detail = f"{name} needs a table. Send data and list each group's columns, or remove it."
            raise invalid(pointer(name), detail)
    roles = assign_roles(named, request, getattr(request, "response", None), request.controls)
    groups = Groups(sizes, request.prior)
    if data:
        table, coding, notices = read_training(limits, data, roles)
        if request.controls:
            rows = Rows.of(coding, table)
            # Of what a fit refuses, only this does not turn on the response.
            if rows.design.redundant_control() is not None:
                notices += check_identified(rows, roles)
            _check_anything_left(rows.design)
        prior = for_groups_left(request.prior, coding, roles)
        groups = Groups(coding.sizes, prior, coding, table, notices)
    limits.check_sizes(groups.sizes)
    return groups


def _check_anything_left(design: Design) -> None:
    if not design.varying and np.abs(design.reduced.x).max() < EXACT * np.sqrt(design.n):
        raise invalid(
            "/controls",
            "The controls determine every column in the groups, which can then add nothing. "
            "Remove the controls that repeat those columns.",
        )
