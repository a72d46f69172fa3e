"""Whole Gibbs jobs on large tables, from a worker's inputs to the bytes that it stores.

`python -m benchmarks.large [lasso] [limits] [sweep]` runs those tables, and by default all.
"""

import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from statistics import median

import numpy as np

from benchmarks import print_table
from benchmarks.cases import heavy_tailed
from benchmarks.scaling import megabytes, seconds
from groupr2.coding.order import learn_fit
from groupr2.engines.gibbs.chain import dispersed_chain, warm_up
from groupr2.engines.gibbs.mix import ONE_SWEEP
from groupr2.engines.gibbs.model import build, triangular
from groupr2.schemas.fit import FitRequest
from groupr2.stats.design import Design
from groupr2.stats.simulation import Population, simulate
from groupr2.store.tables import pack_table
from groupr2.tables.table import Column
from tests.problems import make_prior
from worker.handlers import fit
from worker.handlers.base import Task
from worker.warm import warm_up as compile_kernels


def table(n, p):
    return simulate("distributed", Population(p), n, np.random.default_rng(1))


def job(data, prior, **sampler):
    """The result of a fit on one core, with the checks and coding that the API does first."""
    names = [f"x{j}" for j in range(data.x.shape[1])]
    columns = {name: Column(x.copy()) for name, x in zip(names, data.x.T, strict=True)}
    request = FitRequest(
        data={"dataset": "stored"},
        response="y",
        groups={f"g{j}": names[j : j + 10] for j in range(0, len(names), 10)},
        prior=prior,
        sampler={"engine": "gibbs", "seed": 1} | sampler,
    )
    order, coded = learn_fit(request, columns | {"y": Column(data.y)})
    inputs = {"order": order.model_dump_json(), "data": pack_table(coded.table)}
    return json.loads(fit.run(Task("fit", inputs, lambda *_: None))["result"])


def described(result):
    sampler, found = result["sampler"], result["diagnostics"]
    return (
        "Yes" if found["converged"] else "No",
        f"{min(found['min_ess_bulk'], found['min_ess_tail']):.0f}",
        f"{sampler['draws']}" + f" in run {sampler['runs']}" * (sampler["runs"] > 1),
        "joint" if sampler["joint_step"] else sampler["sweeps"],
    )


def against_the_lasso():
    for n, p in ((200, 500), (1000, 1000)):
        data, runs = table(n, p), []
        with tempfile.TemporaryDirectory() as folder:
            np.savez(path := Path(folder) / "table.npz", x=data.x, y=data.y)
            command = os.environ["RIVALS_PYTHON"], Path(__file__).with_name("group_lasso.py"), path
            theirs = float(subprocess.check_output(command, stderr=subprocess.DEVNULL))
        for seed in (1, 2, 3):
            start = time.process_time()
            result = job(data, heavy_tailed(0.5), target_ess=400, seed=seed)
            runs.append((time.process_time() - start, described(result)))
        ours, about = sorted(runs)[1]
        yield f"{n:,} × {p:,}", *about, f"{ours:.1f} s", f"{theirs:.2f} s", f"{ours / theirs:.1f}×"


def within_the_limits():
    for n, p in ((500, 19_000), (4000, 4000), (40_000, 400)):
        data, start, results = table(n, p), time.process_time(), []
        peak = megabytes(lambda data=data, results=results: results.append(job(data, {})))
        spent, loo = time.process_time() - start, results[0]["elpd"]["loo"]
        about = *described(results[0]), f"{loo['max_pareto_k']:.2f}"
        yield f"{n:,} × {p:,}", *about, f"{spent:.0f} s", f"{peak / 1e3:.1f} GB"


def sweep_over_a_product():
    for n, p in ((200, 500), (1000, 1000), (500, 5000), (4000, 4000)):
        data, prior = table(n, p), make_prior([10] * (p // 10), a=0.5, c=0.5, a1=p / 20, a2=0.5)
        model = build(triangular(Design(data.x, np.empty((n, 0)), data.y).reduced), prior)
        rng, b = np.random.default_rng(1), np.ones(p)
        chain = dispersed_chain(prior, rng)

        def sweeps(model=model, chain=chain, rng=rng):
            warm_up(model, chain, ONE_SWEEP, 0, 50, 50, rng)

        def products(x=data.x, b=b):
            for _ in range(50):
                x @ b

        sweeps()
        sweep, product = (median(seconds(f, 1) for _ in range(5)) / 50 for f in (sweeps, products))
        times = f"{1e3 * sweep:.2f} ms", f"{1e3 * product:.3f} ms"
        yield f"{n:,} × {p:,}", *times, f"{sweep / product:.1f}×"


RUN = ["n × p", "Converged", "Least ESS", "Draws a chain", "Sweeps an iteration"]
TABLES = {
    "lasso": ([*RUN, "CPU", "adelie", "Ratio"], against_the_lasso),
    "limits": ([*RUN, "Largest Pareto k", "CPU", "Memory"], within_the_limits),
    "sweep": (["n × p", "A sweep", "X·b", "Ratio"], sweep_over_a_product),
}

if __name__ == "__main__":
    compile_kernels()
    for name in sys.argv[1:] or TABLES:
        heads, rows = TABLES[name]
        print_table(heads, rows())
