"""Stan through stanli: its compiler, maths and NUTS in this process, with no toolchain."""

from contextlib import redirect_stdout
from functools import cache
from importlib.metadata import version
from pathlib import Path
from threading import Lock, current_thread, main_thread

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

# Its progress comes on the process's standard output, which two runs could not both redirect.
_ONE_AT_A_TIME = Lock()
_LOADED_ON = current_thread()


@cache
def translate(program: Path) -> str:
    return str(stanli.stan_to_mir(program.read_text(), include_paths=[program.parent]))


def run(program: Path, given: StanInput, plan: Plan, cores: int, progress: Progress) -> StanOutput:
    # Only the thread that loaded stanli and those that it starts have an autodiff stack. A chain
    # on any other crashes the process. Asking for two at once makes it start its own.
    least = 1 if current_thread() is _LOADED_ON is main_thread() else 2
    chains, inits = max(plan.chains, least), list(given.inits) * (1 + (plan.chains < least))
    try:
        model = stanli.Model(mir=translate(program), data=given.data)
        with _ONE_AT_A_TIME, redirect_stdout(ProgressReader(chains, progress)):
            fit = model.sample(
                chains=chains,
                parallel_chains=min(chains, max(cores, least)),
                seed=plan.seed,
                warmup=plan.warmup,
                samples=plan.draws * plan.thin,
                thin=plan.thin,
                adapt_engaged=plan.warmup > 0,
                delta=plan.target_accept,
                max_depth=plan.max_tree_depth,
                inits=[model.unconstrain(each) for each in inits] or None,
                init_radius=INIT_RADIUS,
                refresh=REFRESH,
            )
    except RuntimeError as error:
        raise SamplerFailure(str(error)) from error
    variables = {name: fit.draws(name) for name in given.wanted}
    variables |= {name: fit[name].reshape(chains, -1) for name in SAMPLER_COLUMNS}
    variables = {name: values[: plan.chains] for name, values in variables.items()}
    return StanOutput(variables, "stanli", version("stanli"))
