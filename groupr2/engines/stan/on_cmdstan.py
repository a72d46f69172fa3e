"""Stan through CmdStan and cmdstanpy (1.3 or 2): one compiled process for each chain."""

import fcntl
import hashlib
import re
import shutil
import tempfile
import time
from contextlib import redirect_stdout, suppress
from functools import cache
from pathlib import Path
from types import ModuleType
from typing import IO

from groupr2.engines import cmdstan_install
from groupr2.engines.base import Plan, Progress, SamplerFailure
from groupr2.engines.cmdstan_install import CmdStanFailure
from groupr2.engines.stan.runtime import (
    INIT_RADIUS,
    REFRESH,
    SAMPLER_COLUMNS,
    ProgressReader,
    StanInput,
    StanOutput,
)
from groupr2.scratch import scratch_directory


@cache
def _cmdstanpy() -> ModuleType:
    # Importing it brings in pandas, and makes a temporary directory that a killed process would
    # leave behind. We name every file ourselves, so that directory can go at once.
    with scratch_directory() as scratch:
        before, tempfile.tempdir = tempfile.tempdir, str(scratch)
        try:
            import cmdstanpy
        finally:
            tempfile.tempdir = before
    cmdstanpy.disable_logging()
    return cmdstanpy


def installed() -> bool:
    """Whether there is a CmdStan that this cmdstanpy can drive."""
    return cmdstan_install.fault() is None


@cache
def executable(program: Path) -> Path:
    """Compile into the user's cache, once for each text of the programs and each CmdStan."""
    cmdstanpy, source = _cmdstanpy(), program.parent
    texts = [path.read_bytes() for path in sorted(source.rglob("*.stan"))]
    digest = hashlib.sha256(b"".join([cmdstanpy.cmdstan_path().encode(), *texts])).hexdigest()
    directory = cmdstan_install.cache_directory() / digest[:16]
    built = directory / f"{program.stem}.bin"
    if not built.exists():
        directory.mkdir(parents=True, exist_ok=True)
        # cmdstanpy takes no lock, and a killed compiler can leave half an executable.
        with (directory / "lock").open("w") as lock:
            _wait_for(lock)
            if not built.exists():
                shutil.copytree(source, directory, dirs_exist_ok=True)
                options = {"include-paths": [str(directory)]}
                made = cmdstanpy.compile_stan_file(
                    directory / program.name, force=True, stanc_options=options
                )
                Path(made).rename(built)
    return built


def _wait_for(lock: IO[str]) -> None:
    # By polling: a runner that slept through another's compilation would be taken for frozen.
    while True:
        with suppress(BlockingIOError):
            return fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        time.sleep(0.02)


def run(program: Path, given: StanInput, plan: Plan, cores: int, progress: Progress) -> StanOutput:
    try:
        built = executable(program)
    except (ValueError, RuntimeError, OSError) as error:
        # The compiler has seen none of the data.
        raise SamplerFailure from CmdStanFailure(f"Cannot compile: {str(error)[-2000:]}")
    return run_executable(built, given, plan, cores, progress)


def run_executable(
    built: Path, given: StanInput, plan: Plan, cores: int, progress: Progress
) -> StanOutput:
    cmdstanpy = _cmdstanpy()
    with scratch_directory() as scratch:
        cmdstanpy.write_stan_json(str(scratch / "data.json"), given.data)
        inits = [str(scratch / f"init-{chain}.json") for chain in range(len(given.inits))]
        for path, values in zip(inits, given.inits, strict=True):
            cmdstanpy.write_stan_json(path, values)
        # It copies those into its own temporary directory, which `_cmdstanpy` has removed.
        cmdstanpy.utils.filesystem._TMPDIR = str(scratch)
        try:
            model = cmdstanpy.CmdStanModel(exe_file=built)
            with redirect_stdout(ProgressReader(plan.chains, progress)):
                fit = model.sample(
                    str(scratch / "data.json"),
                    chains=plan.chains,
                    parallel_chains=min(plan.chains, cores),
                    force_one_process_per_chain=True,
                    seed=plan.seed,
                    iter_warmup=plan.warmup,
                    iter_sampling=plan.draws * plan.thin,
                    thin=plan.thin,
                    **{"adapt_delta": plan.target_accept} if plan.warmup else {},
                    adapt_engaged=plan.warmup > 0,
                    max_treedepth=plan.max_tree_depth,
                    inits=inits or INIT_RADIUS,
                    refresh=REFRESH,
                    sig_figs=17,
                    output_dir=scratch,
                    show_console=True,
                )
        except (ValueError, RuntimeError, OSError) as error:
            raise SamplerFailure from _cause(error, scratch)
        variables = {}
        for name in given.wanted:
            values = fit.stan_variable(name)
            variables[name] = values.reshape(plan.chains, plan.draws, *values.shape[1:])
        recorded = fit.method_variables()
    variables |= {name: recorded[name].T for name in SAMPLER_COLUMNS}
    about = model.exe_info()
    version = ".".join(about[f"stan_version_{part}"] for part in ("major", "minor", "patch"))
    return StanOutput(variables, "cmdstan", version)


def _cause(error: Exception, scratch: Path) -> CmdStanFailure:
    """The chains' exit codes and last words. Stan is given only numbers, so those are masked."""
    said = [
        line.strip()
        for path in sorted(scratch.glob("*stdout*"))
        for line in path.read_text(errors="replace").strip().splitlines()[-3:]
    ]
    words = re.sub(r"[-+]?\d[\d.e+-]*", "#", " ".join(dict.fromkeys(said)) or str(error))
    codes = re.search(r"retcodes=(\[[-\d, ]*\])", str(error))
    return CmdStanFailure((f"Exit codes {codes[1]}. " if codes else "") + words[-2000:])
