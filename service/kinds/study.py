"""What is checked before a study is queued."""

from dataclasses import replace

from groupr2 import cost
from groupr2.errors import invalid, pointer
from groupr2.limits import Limits, enforce, enforce_cost, enforce_design, enforce_draws
from groupr2.schemas.base import seed_or_new
from groupr2.schemas.prior import resolve
from groupr2.schemas.sampler import WARMUP
from groupr2.schemas.study import StudyRequest
from groupr2.stats.families import FAMILIES
from groupr2.store.submissions import Submission
from service.caller import Caller
from service.kinds.base import JobKind


async def prepare(caller: Caller, request: StudyRequest) -> Submission:
    return await caller.compute(_submission, caller.limits, request)


def _submission(limits: Limits, request: StudyRequest) -> Submission:
    settings, sampler = limits.settings, request.sampler
    fits = request.fits_per_part * request.parts
    enforce(settings, "max_study_fits", fits, "fits", "Split the study in several.")
    enforce_design(settings, request.n + request.n_test, request.p)
    enforce_draws(settings, sampler.chains * sampler.draws, request.p)
    enforce_cost(
        settings,
        _cost(request),
        "Each replication of this study",
        "Lower sampler.warmup, sampler.draws or p.",
        "Lower sampler.chains, sampler.draws, n, n_test or p.",
    )
    limits.weigh(10 * len(request.priors) * request.p / request.group_size)
    for i, prior in enumerate(request.priors):
        resolved = resolve(prior, request.sizes, 1.0, pointer("priors", i), family=request.family)
        if request.twin_a1 == "per_column" and resolved.group_concentration is None:
            raise invalid(
                "/twin_a1",
                f"per_column sets the twin's a1 to p times a_G, which priors[{i}] learns. Remove "
                "twin_a1, or give that prior a group_concentration.",
            )
    order = request.model_copy(update={"seed": seed_or_new(request.seed)}).model_dump_json()
    cells = len(request.scenarios) * len(request.priors)
    reserve = 1000 * fits + (6000 * request.fits_per_part + 50 * len(request.sizes)) * cells
    return Submission("sampling", order.encode(), reserve=reserve, parts=request.parts)


def _cost(study: StudyRequest) -> cost.Cost:
    sampler, shape = study.sampler, cost.Shape(study.n, study.p, study.p // study.group_size)
    if not FAMILIES[study.family].conjugate:
        shape = replace(shape, likelihood_rows=study.n)
    warmup = WARMUP[sampler.engine] if sampler.warmup is None else sampler.warmup
    run = cost.of_run(sampler.engine, shape, sampler.chains, sampler.draws, warmup + sampler.draws)
    pair, pairs = cost.of_replication(run, shape, study.n_test), study.fits_per_part // 2
    return cost.Cost(pairs * pair.least_seconds, pair.least_bytes, pairs * pair.typical_seconds)


KIND = JobKind(
    "study",
    "/studies",
    "Run the paper's simulation study: does grouping pay?",
    StudyRequest,
    prepare,
    {
        "scenarios": ["distributed"],
        "priors": [{"preset": "uniform"}],
        "n": 100,
        "p": 30,
        "replications": 4,
        "seed": 1,
    },
)
