"""Groups that are given as sizes or, with a table, as lists of its columns."""

from dataclasses import dataclass

from groupr2.coding.constant import for_groups_left
from groupr2.coding.roles import assign_roles
from groupr2.errors import invalid, pointer, quoted
from groupr2.schemas.base import Notice
from groupr2.schemas.calibration import CalibrationRequest
from groupr2.schemas.coding import Coding
from groupr2.schemas.prior import PriorSpec
from groupr2.schemas.prior_check import PriorCheckRequest
from groupr2.store.tables import pack_table
from groupr2.tables.place import Place
from service.intake.caller import Caller


@dataclass(frozen=True)
class Groups:
    sizes: dict[str, int]
    # The request's, less its values for any group that `drop_constant` emptied.
    prior: PriorSpec
    # Without a table there is no coding, no notice and no input.
    coding: Coding | None
    notices: list[Notice]
    inputs: dict[str, bytes]


async def read_groups(caller: Caller, request: CalibrationRequest | PriorCheckRequest) -> Groups:
    sizes = {name: given for name, given in request.groups.items() if isinstance(given, int)}
    named = {name: given for name, given in request.groups.items() if isinstance(given, list)}
    if wrong := next(iter(sizes if request.data else named), None):
        remedy = "With data, list its columns." if request.data else "Give its size, or send data."
        raise invalid(
            pointer("groups", wrong), f"Group {quoted(wrong)} has the wrong form. {remedy}"
        )
    roles, groups = assign_roles(named, request), Groups(sizes, request.prior, None, [], {})
    if request.data:
        table, coding, notices = await caller.training(Place("data", request.data), roles)
        prior = for_groups_left(request.prior, coding, roles)
        groups = Groups(coding.sizes, prior, coding, notices, {"data": pack_table(table)})
    caller.check_sizes(groups.sizes)
    return groups
