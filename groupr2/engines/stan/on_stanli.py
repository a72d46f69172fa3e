"""Stan through stanli: its compiler, maths and NUTS in this process, with no toolchain."""

from contextlib import redirect_stdout
from functools import cache
from importlib.metadata import version
from pathlib import Path

import stanli

from groupr2.engines.base import Plan, Progress, SamplerFailure
from groupr2.engines.stan.runtime import (
    INIT_RADIUS,
    REFRESH,
    SAMPLER_COLUMNS,
    ProgressReader,
    StanInput,
    StanOutput,
)


@cache
def translate(program: Path) -> str:
    return str(stanli.stan_to_mir(program.read_text(), include_paths=[program.parent]))


def run(program: Path, given: StanInput, plan: Plan, cores: int, progress: Progress) -> StanOutput:
    try:
        model = stanli.Model(mir=translate(program), data=given.data)
        with redirect_stdout(ProgressReader(plan.chains, progress)):
            fit = model.sample(
                chains=plan.chains,
                parallel_chains=min(plan.chains, cores),
                seed=plan.seed,
                warmup=plan.warmup,
                samples=plan.draws * plan.thin,
                thin=plan.thin,
                adapt_engaged=plan.warmup > 0,
                delta=plan.target_accept,
                max_depth=plan.max_tree_depth,
                inits=[model.unconstrain(each) for each in given.inits] or None,
                init_radius=INIT_RADIUS,
                refresh=REFRESH,
            )
    except RuntimeError as error:
        raise SamplerFailure(str(error)) from error
    variables = {name: fit.draws(name) for name in given.wanted}
    variables |= {name: fit[name].reshape(plan.chains, -1) for name in SAMPLER_COLUMNS}
    return StanOutput(variables, "stanli", version("stanli"))
