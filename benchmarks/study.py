"""The paper's grid through the service, as the tables of docs/study.md.

`python -m benchmarks.study [DIRECTORY]` keeps its jobs in the directory, so a run that was
interrupted carries on where it stopped.
"""

import json
import os
import sys
from itertools import product
from pathlib import Path

import numpy as np

from api_tests.harness import Deployment
from benchmarks import print_table
from benchmarks.cases import heavy_tailed
from groupr2.stats.simulation import SCENARIOS

PRIORS = {f"a_G = {a}": heavy_tailed(a) for a in (0.1, 0.5, 1)}
PRIORS |= {name: {"preset": name} for name in ("uniform", "concentrated", "distributed")}
# Short chains, since the grid is 4,800 fits. `longer` shows what that costs.
SAMPLER = {100: {"warmup": 100, "draws": 750}, 500: {"warmup": 75, "draws": 300}}
SPREAD = ["distributed", "random_distributed", "random_coefficients"]


def studies():
    priors = list(PRIORS.values())
    for p, r2 in product((100, 500), (0.8, 0.25)):
        base = {"p": p, "r2": r2, "replications": 20, "seed": 1, "sampler": SAMPLER[p]}
        yield f"grid {p} {r2}", base | {"scenarios": SCENARIOS, "priors": priors}
        if r2 == 0.8:
            other = {"scenarios": SPREAD, "priors": priors[:3], "twin_a1": "per_column"}
            yield f"twin {p} {r2}", base | other
        if (p, r2) == (500, 0.8):
            yield "longer", base | {"priors": priors[:1], "sampler": {"draws": 1500}}


def run(directory):
    """Each study's result, by name."""
    saved = {name: directory / f"{name}.json" for name, _ in studies()}
    with Deployment(directory, worker_slots=os.cpu_count()) as deployment:
        _, api = deployment.serve()
        for name, request in studies():
            if not saved[name].exists():
                job_id = api.submit("studies", request, headers={"Idempotency-Key": name})
                saved[name].write_text(json.dumps(api.finished(job_id, 86_400)))
    return {name: json.loads(path.read_text())["result"] for name, path in saved.items()}


def cells(result, scenario):
    return [cell for cell in result["cells"] if cell["scenario"] == scenario]


def shown(values, digits):
    """The mean and its standard error, in bold if it is more than two of those from zero."""
    mean, error = np.mean(values), np.std(values, ddof=1) / np.sqrt(len(values))
    text = f"{mean:.{digits}f} ± {error:.{digits}f}".replace("-", "−")
    return f"**{text}**" if abs(mean) > 2 * error else text


def deltas(cell, metric):
    return np.array(cell[f"delta_{metric}_by_replication"]) * (100 if metric == "rmse" else 1)


def report(results):
    grid = {
        name[5:].replace(" ", ", "): result for name, result in results.items() if "grid" in name
    }
    for metric in ("elpd", "rmse"):
        rows = (
            [
                scenario,
                setting,
                *(shown(deltas(cell, metric), 1) for cell in cells(result, scenario)),
            ]
            for scenario, (setting, result) in product(SCENARIOS, grid.items())
        )
        print_table(["Scenario", "p, R²", *PRIORS], rows)

    def rises(scenario, p):
        for metric, study in product(("elpd", "rmse"), ("grid", "twin")):
            low, _, high = cells(results[f"{study} {p} 0.8"], scenario)[:3]
            yield shown(deltas(high, metric) - deltas(low, metric), 1)

    heads = [f"{metric}, {a1}" for metric, a1 in product(("ΔELPD", "ΔRMSE"), ("G·a_G", "p·a_G"))]
    print_table(
        ["Scenario", "p", *heads], ([s, p, *rises(s, p)] for s, p in product(SPREAD, (100, 500)))
    )

    def health(result):
        arms = [cell[arm] for cell in result["cells"] for arm in ("grouped", "ungrouped")]
        yield f"{sum(arm['unconverged'] for arm in arms)} of {len(arms) * result['replications']}"
        yield f"{np.median([arm['max_rhat']['median'] for arm in arms]):.3f}"
        yield f"{max(arm['max_rhat']['max'] for arm in arms):.3f}"
        yield f"{np.median([arm['min_ess_bulk']['median'] for arm in arms]):.0f}"

    heads = ["p, R²", "Unconverged", "Typical R-hat", "Worst R-hat", "Typical least ESS"]
    print_table(
        heads,
        (
            [name, *health(result)]
            for name, result in (grid | {"longer": results["longer"]}).items()
        ),
    )
    short, long = (cells(results[name], "distributed")[0] for name in ("grid 500 0.8", "longer"))
    for metric in ("elpd", "rmse"):
        print(
            f"Longer minus shorter chains, {metric}:",
            shown(deltas(long, metric) - deltas(short, metric), 2),
        )


if __name__ == "__main__":
    report(run(Path(sys.argv[1] if len(sys.argv) > 1 else "groupr2-data/study").resolve()))
