"""What is checked before a fit is queued."""

from dataclasses import replace

import numpy as np

from groupr2 import cost
from groupr2.coding.encode import complete
from groupr2.coding.order import fit_order, roles_of
from groupr2.coding.response import responses, sizes
from groupr2.coding.terms.lags import count_without_history
from groupr2.limits import duration, enforce_cost, enforce_draws
from groupr2.schemas.base import Notice
from groupr2.schemas.coding import Coding
from groupr2.schemas.fit import Dropped, FitRequest
from groupr2.schemas.sampler import CHAINS, DRAWS, WARMUP, SamplerSpec
from groupr2.settings import Settings
from groupr2.stats.families import FAMILIES
from groupr2.store.fits import digest, output_bytes
from groupr2.store.submissions import Submission
from groupr2.store.tables import pack_table
from groupr2.tables.place import Place
from groupr2.tables.table import Table, row_count
from service.caller import Caller
from service.caller.new_rows import read_new_rows
from service.caller.training import read_training
from service.kinds.base import JobKind

# Stan is worth a word when a chain takes this long, and this many times as long as Gibbs.
_LONG_SECONDS, _FAR_LONGER = 20, 5


async def prepare(caller: Caller, request: FitRequest) -> Submission:
    roles, family = roles_of(request), FAMILIES[request.family]
    table, coding, notices = await read_training(caller, Place("data", request.data), roles)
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
        drop, unseen = request.drop_incomplete, request.unseen_levels
        test, more = await read_new_rows(
            caller, place, coding, scored=True, drop=drop, unseen=unseen
        )
        inputs["test_data"], scored["test"] = pack_table(test), test
        notices, rows = notices + more, rows + row_count(test)
    if family.response == "events":
        coding.mirrored = {name: _mirrored(coding, each) for name, each in scored.items()}
    order = fit_order(request, roles, coding, fitted, notices)
    if coding.lags:
        lacking = {of: count_without_history(coding.lag_columns, t) for of, t in scored.items()}
        order.rows_without_history = Dropped(data=lacking["loo"], test_data=lacking.get("test", 0))
    document, reserve = order.model_dump_json().encode(), output_bytes(order, rows)
    advice = _engine_advice(request.sampler, shape, caller.store.settings)
    return Submission("sampling", document, inputs, reserve, warnings=advice)


def _engine_advice(sampler: SamplerSpec, shape: cost.Shape, settings: Settings) -> list[Notice]:
    asked = _cost(sampler, shape).typical_seconds
    gibbs = _cost(sampler.model_copy(update={"engine": "gibbs"}), shape).typical_seconds
    if asked < max(_LONG_SECONDS, _FAR_LONGER * gibbs):
        return []
    late = ", which is past the time limit" * (asked > settings.job_timeout_seconds)
    message = (
        f"On this table a chain of Stan typically takes {duration(asked)}{late}, and one of Gibbs "
        f"{duration(gibbs)}. They give the same posterior. To save the wait, cancel this job and "
        'set sampler.engine to "gibbs".'
    )
    return [Notice(code="gibbs_is_faster", message=message)]


def _mirrored(coding: Coding, table: Table) -> str:
    table = complete(table)[0]
    return digest(sizes(coding, table) - responses(coding, table))


def _likelihood_rows(coding: Coding, table: Table) -> int:
    """At most those that an engine sees. It merges equal rows where they add up."""
    if not FAMILIES[coding.family].rows_add_up:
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
