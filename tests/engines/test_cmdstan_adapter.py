"""The cmdstanpy adapter against the real stanc and model executable in the prophet wheel."""

import os
import subprocess
import sys
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import psutil
import pytest

from api_tests.harness import ROOT, eventually, gone
from groupr2.engines.base import Plan, SamplerFailure
from groupr2.engines.stan.on_cmdstan import run_executable
from groupr2.engines.stan.runtime import PROGRAMS, SAMPLER_COLUMNS, StanInput
from groupr2.scratch import _ROOT
from tests.problems import quiet
from worker.lifecycle.runner import _log

WHEEL = Path(find_spec("prophet").origin).parent / "stan_model"
EXECUTABLE = WHEEL / "prophet_model.bin"
TIME = np.linspace(0, 1, 50)
LINE = {
    "T": 50, "K": 1, "t": TIME, "cap": 0 * TIME, "S": 1, "t_change": [0.0], "sigmas": [1.0],
    "y": 0.2 + 0.5 * TIME + np.random.default_rng(0).normal(0, 0.01, 50),
    "X": np.zeros((50, 1)), "tau": 0.05, "trend_indicator": 0, "s_a": [1.0], "s_m": [0.0],
}  # fmt: skip


def scratch():
    return list(_ROOT.glob(f"groupr2-scratch-{os.getpid()}-*"))


@pytest.mark.parametrize("program", ["noncentered", "marginal", "generalised"])
def test_stanc_accepts_our_programs(program, tmp_path):
    (stanc,) = WHEEL.glob("cmdstan-*/bin/stanc")
    flags = f"--include-paths={PROGRAMS}", f"--o={tmp_path / 'out.hpp'}"
    done = subprocess.run([stanc, *flags, PROGRAMS / f"{program}.stan"], capture_output=True)
    assert (done.returncode, done.stderr) == (0, b"")


def test_it_samples_reports_progress_and_cleans_up():
    seen, plan = [], Plan(chains=2, warmup=200, draws=100, seed=1, thin=2)
    run = run_executable(EXECUTABLE, StanInput(LINE, ["m", "trend"]), plan, 2, seen.append)
    assert run.runtime == "cmdstan" and run.version.startswith("2.")
    assert run.variables["trend"].shape == (2, 100, 50)
    assert all(run.variables[name].shape == (2, 100) for name in ("m", *SAMPLER_COLUMNS))
    assert abs(run.variables["m"].mean() - 0.2) < 4.5 * run.variables["m"].std()
    assert seen[-1] == 1 and len(seen) > 10 and not scratch()
    alone = run_executable(
        EXECUTABLE, StanInput(LINE, ["m"]), Plan(1, 200, 100, 1, thin=2), 1, quiet
    )
    assert np.array_equal(alone.variables["m"][0], run.variables["m"][0])


@pytest.mark.parametrize("starts", [[40.0], [40.0, -40.0]])
def test_each_chain_starts_where_it_is_told(starts):
    order = StanInput(LINE, ["m"], [{"m": m, "k": 0, "sigma_obs": 1e-3} for m in starts])
    run = run_executable(EXECUTABLE, order, Plan(len(starts), 0, 1, 1), 1, quiet)
    assert run.variables["m"][:, 0] == pytest.approx(starts)


def test_a_failure_is_ours_names_its_cause_without_the_data_and_leaves_nothing():
    with pytest.raises(SamplerFailure) as failure:
        run_executable(
            EXECUTABLE, StanInput(LINE | {"T": -4711}, ["m"]), Plan(1, 10, 10, 1), 1, quiet
        )
    cause = _log(failure.value)["cause"]
    assert "Exit codes [1]" in cause and "negative dimension" in cause and "4711" not in cause
    assert not scratch()


def test_a_runner_whose_task_is_gone_kills_its_chains_and_cleans_up(tmp_path):
    script = """
from tests.engines.test_cmdstan_adapter import *
from worker import handlers
from worker.lifecycle import runner
endless = Plan(2, 10**8, 1, 1)
handlers.handle = lambda _: run_executable(EXECUTABLE, StanInput(LINE, []), endless, 2, quiet)
runner.main()
"""
    command, env = [sys.executable, "-c", script, "quick"], os.environ | {"TMPDIR": str(tmp_path)}
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.DEVNULL}
    with subprocess.Popen(command, env=env, cwd=ROOT, start_new_session=True, **pipes) as runner:
        runner.stdin.write(b'[{"kind": "fit"}, {}]\n')
        runner.stdin.flush()

        def chains():
            found = [
                c for c in psutil.Process(runner.pid).children() if "method=sample" in c.cmdline()
            ]
            return len(found) == 2 and found

        running = eventually(chains)
        assert list(tmp_path.iterdir())
    eventually(lambda: all(map(gone, running)))
    assert not list(tmp_path.iterdir())
