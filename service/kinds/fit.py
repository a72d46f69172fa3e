"""What is checked before a fit is queued."""

from dataclasses import replace

import numpy as np

from groupr2 import cost
from groupr2.coding.constant import for_groups_left
from groupr2.coding.encode import complete, design_of
from groupr2.coding.identified import check_identified
from groupr2.coding.priors import pasted_scale_warnings, prior_for
from groupr2.coding.response import responses, sizes
from groupr2.coding.roles import assign_roles
from groupr2.errors import invalid
from groupr2.limits import enforce_cost, enforce_draws
from groupr2.schemas.base import seed_or_new
from groupr2.schemas.coding import Coding
from groupr2.schemas.fit import FitOrder, FitRequest
from groupr2.schemas.interval import interval_warnings
from groupr2.schemas.prior import prior_warnings
from groupr2.schemas.sampler import CHAINS, DRAWS, WARMUP, SamplerSpec
from groupr2.schemas.unused_fields import unused_field_warnings
from groupr2.stats.families import FAMILIES
from groupr2.store.fits import digest, output_bytes
from groupr2.store.jobs import Submission
from groupr2.store.tables import pack_table
from groupr2.tables.place import Place
from groupr2.tables.table import Table, row_count
from service.intake.caller import Caller
from service.kinds.base import JobKind


async def prepare(caller: Caller, request: FitRequest) -> Submission:
    roles = assign_roles(request.groups, request, request.response, request.controls)
    family = FAMILIES[request.family]
    if request.sampler.program == "marginal" and not family.conjugate:
        raise invalid(
            "/sampler/program",
            f"The marginal program is for gaussian only. Remove it to fit {family.name}.",
        )
    table, coding, notices = await caller.training(Place("data", request.data), roles)
    draws, columns, rows = request.sampler.total_draws, len(coding.terms), row_count(table)
    enforce_draws(caller.store.settings, draws, columns)
    fitted = complete(table)[0]
    shape = cost.Shape(row_count(fitted), coding.p, len(coding.sizes))
    if not family.conjugate:
        shape = replace(shape, likelihood_rows=_likelihood_rows(coding, fitted))
    enforce_cost(
        caller.store.settings,
        _cost(request.sampler, shape),
        "This fit",
        "Lower sampler.warmup, sampler.draws or sampler.thin, or use fewer columns.",
        "Lower sampler.chains or sampler.draws, or use fewer columns or groups.",
    )
    inputs, scored = {"data": pack_table(table)}, {"loo": table}
    if request.test_data:
        place = Place("test_data", request.test_data)
        test, more = await caller.new_rows(
            place, coding, scored=True, drop=request.drop_incomplete, unseen=request.unseen_levels
        )
        inputs["test_data"], scored["test"] = pack_table(test), test
        notices, rows = notices + more, rows + row_count(test)
    if family.size_field == "trials":
        coding.mirrored = {name: _mirrored(coding, each) for name, each in scored.items()}
    design = design_of(coding, fitted)
    notices += check_identified(design, coding, roles)
    spec = for_groups_left(request.prior, coding, roles)
    prior, y_sd = prior_for(spec, coding, fitted, design)
    notices += pasted_scale_warnings(prior, coding, fitted)
    notices += unused_field_warnings(spec, coding.sizes) + interval_warnings(
        request.interval, draws
    )
    order = FitOrder(
        coding=coding,
        prior=prior,
        y_sd=y_sd,
        sampler=request.sampler,
        seed=seed_or_new(request.sampler.seed),
        interval=request.interval,
        keep_data=request.keep_data,
        warnings=notices + prior_warnings(prior, coding.sizes),
    )
    return Submission(
        "sampling", order.model_dump_json().encode(), inputs, output_bytes(order, rows)
    )


def _mirrored(coding: Coding, table: Table) -> str:
    table = complete(table)[0]
    return digest(sizes(coding, table) - responses(coding, table))


def _likelihood_rows(coding: Coding, table: Table) -> int:
    """At most those that an engine sees. Families with no parameter merge equal rows."""
    if FAMILIES[coding.family].parameters:
        return row_count(table)
    most = 1
    for variable in coding.variables:
        most = max(most, len(np.unique(table[variable.name].values)))
        if 2 * most > row_count(table):
            break
    return most


def _cost(sampler: SamplerSpec, shape: cost.Shape) -> cost.Cost:
    warmup = WARMUP[sampler.engine] if sampler.warmup is None else sampler.warmup
    draws = sampler.draws or DRAWS
    iterations = warmup + draws * (sampler.thin or 1)
    run = cost.of_run(sampler.engine, shape, sampler.chains or CHAINS, draws, iterations)
    return cost.of_fit(run, shape, sampler.total_draws)


KIND = JobKind(
    "fit",
    "/fits",
    "Fit the model",
    FitRequest,
    prepare,
    {
        "data": {
            "columns": {
                "yield": [4.1, 5.3, 3.8, 6.0, 5.1, 4.4, 6.3, 3.5],
                "rain": [61, 75, 55, 88, 70, 66, 90, 58],
                "sun": [7.2, 6.1, 8.0, 6.5, 7.7, 5.9, 7.0, 6.4],
                "soil": ["clay", "loam", "sand", "loam", "clay", "sand", "loam", "clay"],
            }
        },
        "response": "yield",
        "groups": {"weather": ["rain", "sun"], "ground": ["soil"]},
        "level_coding": "symmetric",
        "sampler": {"seed": 1},
    },
)
