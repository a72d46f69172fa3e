"""What is checked before a prior check is queued."""

from groupr2.coding.constant import for_groups_left
from groupr2.coding.roles import assign_roles
from groupr2.errors import invalid, pointer, quoted
from groupr2.limits import enforce_draws
from groupr2.schemas.base import Notice, seed_or_new
from groupr2.schemas.prior import prior_warnings, resolve
from groupr2.schemas.prior_check import PriorCheckOrder, PriorCheckRequest
from groupr2.store.jobs import Submission
from groupr2.store.tables import pack_table
from groupr2.tables.place import Place
from service.intake.caller import Caller
from service.kinds.base import JobKind


async def prepare(caller: Caller, request: PriorCheckRequest) -> Submission:
    sizes = {name: given for name, given in request.groups.items() if isinstance(given, int)}
    named = {name: given for name, given in request.groups.items() if isinstance(given, list)}
    if wrong := next(iter(sizes if request.data else named), None):
        remedy = "With data, list its columns." if request.data else "Give its size, or send data."
        raise invalid(
            pointer("groups", wrong), f"Group {quoted(wrong)} has the wrong form. {remedy}"
        )
    roles, coding, notices, inputs = assign_roles(named, request), None, list[Notice](), {}
    if request.data:
        table, coding, notices = await caller.training(Place("data", request.data), roles)
        sizes, inputs = coding.sizes, {"data": pack_table(table)}
    caller.check_sizes(sizes)
    # These draws are not kept, so they may be ten times as many as a fit's.
    enforce_draws(caller.store.settings, request.draws // 10, sum(sizes.values()))
    prior = resolve(
        for_groups_left(request.prior, coding, roles) if coding else request.prior, sizes
    )
    order = PriorCheckOrder(
        sizes=sizes,
        coding=coding,
        prior=prior,
        draws=request.draws,
        seed=seed_or_new(request.seed),
        interval=request.interval,
        warnings=notices + prior_warnings(prior, sizes),
    )
    return Submission("quick", order.model_dump_json().encode(), inputs, 12_000 * (len(sizes) + 4))


KIND = JobKind(
    "prior_check",
    "/prior-checks",
    "See what a prior believes, before any outcome",
    PriorCheckRequest,
    prepare,
    {"groups": {"genes": 20, "clinical": 4}, "prior": {"preset": "concentrated"}, "seed": 1},
)
