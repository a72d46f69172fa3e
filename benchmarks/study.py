"""The paper's grid through the service, as the tables of docs/study.md.

`python -m benchmarks.study [DIRECTORY] [adaptive]` runs it all, or that part. It keeps its jobs in
the directory, so a run that was interrupted carries on where it stopped.
"""

import json
import os
import sys
from itertools import product
from pathlib import Path

from api_tests.harness import Deployment
from benchmarks import print_table
from benchmarks.cases import heavy_tailed
from benchmarks.study_tables import ARMS, LONGER, SPREAD, deltas, report, shown
from groupr2.stats.simulation import SCENARIOS

PRIORS = {f"a_G = {a}": heavy_tailed(a) for a in (0.1, 0.5, 1)}
PRIORS |= {name: {"preset": name} for name in ("uniform", "concentrated", "distributed")}
# Short chains, since the grid is 4,800 fits. `longer` shows what that costs.
SAMPLER = {100: {"warmup": 100, "draws": 750}, 500: {"warmup": 75, "draws": 300}}


def studies():
    priors = list(PRIORS.values())
    for p, r2 in product((100, 500), (0.8, 0.25)):
        base = {"p": p, "r2": r2, "replications": 20, "seed": 1, "sampler": SAMPLER[p]}
        yield f"grid {p} {r2}", base | {"scenarios": SCENARIOS, "priors": priors}
        if r2 == 0.8:
            other = {"scenarios": SPREAD, "priors": priors[:3], "twin_a1": "per_column"}
            yield f"twin {p} {r2}", base | other
        if (p, r2) == (500, 0.8):
            longer = {"priors": [priors[i] for i in LONGER], "sampler": {"draws": 1500}}
            yield "longer", base | {"scenarios": SCENARIOS} | longer


def adaptive_studies():
    for p, scenarios in ((100, SCENARIOS[:3]), (500, SCENARIOS[:2])):
        base = {"p": p, "r2": 0.8, "replications": 20, "seed": 1, "sampler": SAMPLER[p]}
        yield f"adaptive {p}", base | {"scenarios": scenarios, "priors": [{"preset": "adaptive"}]}


def adaptive_rows(results):
    for result in results.values():
        for cell in result["cells"]:
            unconverged = sum(cell[arm]["unconverged"] for arm in ARMS)
            differences = (shown(deltas(cell, metric)) for metric in ("elpd", "rmse"))
            yield f"`{cell['scenario']}`", result["p"], *differences, unconverged


def run(directory, studies):
    """Each study's result, by name."""
    saved = {name: directory / f"{name}.json" for name, _ in studies()}
    with Deployment(directory, worker_slots=os.cpu_count()) as deployment:
        _, api = deployment.serve()
        for name, request in studies():
            if not saved[name].exists():
                job_id = api.submit("studies", request, headers={"Idempotency-Key": name})
                saved[name].write_text(json.dumps(api.finished(job_id, 86_400)))
    return {name: json.loads(path.read_text())["result"] for name, path in saved.items()}


if __name__ == "__main__":
    directory = Path(sys.argv[1] if len(sys.argv) > 1 else "groupr2-data/study").resolve()
    if "adaptive" not in sys.argv[2:]:
        report(run(directory, studies), list(PRIORS))
    header = ["Scenario", "p", "ΔELPD", "ΔRMSE × 100", "Unconverged, of 40"]
    print_table(header, adaptive_rows(run(directory, adaptive_studies)))
