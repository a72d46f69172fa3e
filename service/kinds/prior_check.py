"""What is checked before a prior check is queued."""

from dataclasses import replace

from groupr2 import cost
from groupr2.choices import Queue
from groupr2.limits import Limits, enforce_cost, enforce_draws
from groupr2.preparation.given import Given
from groupr2.preparation.groups import read_groups
from groupr2.preparation.table_prior import prior_and_mean
from groupr2.schemas.base import seed_or_new
from groupr2.schemas.prior_check import PriorCheckOrder, PriorCheckRequest
from groupr2.schemas.prior_warnings import prior_warnings, unused_field_warnings
from groupr2.stats.families import FAMILIES
from groupr2.stats.glm.outcomes import affordable_tables
from groupr2.store.submissions import Submission
from groupr2.store.tables import pack_table
from service.caller import Caller
from service.kinds.base import JobKind


async def prepare(caller: Caller, request: PriorCheckRequest) -> Submission:
    data = await caller.table_if_any("data", request.data)
    return await caller.compute(_submission, caller.limits, request, data)


def _submission(limits: Limits, request: PriorCheckRequest, data: Given | None) -> Submission:
    groups = read_groups(limits, request, data)
    inputs = {"data": pack_table(groups.table)} if groups.table else {}
    sizes, coding = groups.sizes, groups.coding
    notices = groups.notices + unused_field_warnings(groups.prior, sizes, uses_sigma=bool(coding))
    # These draws are not kept, so they may be ten times as many as a fit's.
    enforce_draws(limits.settings, request.draws // 10, sum(sizes.values()))
    prior, y_mean = prior_and_mean(groups, request.family)
    numeric = prior.numeric(sizes)
    distinct = len(set(zip(numeric.sizes, numeric.a, numeric.c, strict=True)))
    # Averaging a group's closed forms over learnt concentrations is so many times the work.
    distinct *= 12 if numeric.learnt.pooled else 3 if numeric.learnt else 1
    work = _cost(groups.shape, request, distinct)
    remedy = "Lower draws, use fewer columns, or give the groups' sizes in place of data."
    enforce_cost(limits.settings, work, "This prior check", remedy, remedy)
    order = PriorCheckOrder(
        sizes=sizes,
        coding=coding,
        family=request.family,
        y_mean=y_mean,
        prior=prior,
        draws=request.draws,
        seed=seed_or_new(request.seed),
        interval=request.interval,
        warnings=notices + prior_warnings(prior, sizes),
    )
    queue: Queue = "sampling" if work.heavy else "quick"
    return Submission(queue, order.model_dump_json().encode(), inputs, 12_000 * (len(sizes) + 6))


def _cost(shape: cost.Shape, request: PriorCheckRequest, distinct: int) -> cost.Cost:
    work = cost.of_prior_check(shape, request.draws, distinct)
    if not shape.rows:
        return work
    tables, factorised = affordable_tables(shape.rows, shape.columns, request.draws)
    # Simulating a table is like predicting it, and weighting it like a Gibbs iteration on all rows.
    seconds = cost.of_prediction(shape, tables).typical_seconds
    if not FAMILIES[request.family].conjugate:
        each = cost.typical_iteration_seconds("gibbs", shape) * shape.rows / shape.rank
        seconds += factorised * each
    return replace(work, typical_seconds=work.typical_seconds + seconds)


KIND = JobKind(
    "prior_check",
    "/prior-checks",
    "See what a prior believes, before any outcome",
    PriorCheckRequest,
    prepare,
    {"groups": {"genes": 20, "clinical": 4}, "prior": {"preset": "concentrated"}, "seed": 1},
)
