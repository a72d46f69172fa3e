"""What is checked before a prior check is queued."""

from groupr2 import cost
from groupr2.limits import enforce_cost, enforce_draws
from groupr2.schemas.base import seed_or_new
from groupr2.schemas.prior import prior_warnings, resolve
from groupr2.schemas.prior_check import PriorCheckOrder, PriorCheckRequest
from groupr2.schemas.unused_fields import unused_field_warnings
from groupr2.store.jobs import Queue, Submission
from service.intake.caller import Caller
from service.kinds.base import JobKind
from service.kinds.groups import read_groups
from service.kinds.shape import shape_of


async def prepare(caller: Caller, request: PriorCheckRequest) -> Submission:
    groups = await read_groups(caller, request)
    sizes, coding, inputs = groups.sizes, groups.coding, groups.inputs
    notices = groups.notices + unused_field_warnings(groups.prior, sizes, uses_sigma=False)
    # These draws are not kept, so they may be ten times as many as a fit's.
    enforce_draws(caller.store.settings, request.draws // 10, sum(sizes.values()))
    prior = resolve(groups.prior, sizes)
    numeric = prior.numeric(sizes)
    distinct = len(set(zip(numeric.sizes, numeric.a, numeric.c, strict=True)))
    work = cost.of_prior_check(shape_of(groups), request.draws, distinct)
    remedy = "Lower draws, use fewer columns, or give the groups' sizes in place of data."
    enforce_cost(caller.store.settings, work, "This prior check", remedy, remedy)
    order = PriorCheckOrder(
        sizes=sizes,
        coding=coding,
        prior=prior,
        draws=request.draws,
        seed=seed_or_new(request.seed),
        interval=request.interval,
        warnings=notices + prior_warnings(prior, sizes),
    )
    queue: Queue = "sampling" if work.heavy else "quick"
    return Submission(queue, order.model_dump_json().encode(), inputs, 12_000 * (len(sizes) + 4))


KIND = JobKind(
    "prior_check",
    "/prior-checks",
    "See what a prior believes, before any outcome",
    PriorCheckRequest,
    prepare,
    {"groups": {"genes": 20, "clinical": 4}, "prior": {"preset": "concentrated"}, "seed": 1},
)
