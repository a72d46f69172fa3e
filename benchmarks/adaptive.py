"""Whole default Gibbs jobs on every public table, under `adaptive` and under `uniform`.

`python -m benchmarks.adaptive [TABLE…]` takes only those tables. CPU time is each job's own, so the
tables share the cores.
"""

import json
import sys
import time
from multiprocessing import Pool

import numpy as np

from benchmarks import print_table
from benchmarks.cases import request_of, whole_fit
from groupr2.stats.families import FAMILIES
from tests.shared import SHARED
from worker.warm import warm_up_all


def tables():
    """Those of a family that can be fitted. `ames_raw` has no complete row."""
    for path in sorted((SHARED / "data").glob("*.json")):
        about = json.loads(path.read_text())
        fits = about.get("family", "gaussian") in FAMILIES
        if fits and about.get("response") and "groups" in about and path.stem != "ames_raw":
            yield path.stem


def measure(name):
    request, found = request_of(name), {"table": name}
    for preset in ("uniform", "adaptive"):
        start = time.process_time()
        result = whole_fit(request, preset)
        found[preset] = {
            "seconds": time.process_time() - start,
            "converged": result.diagnostics.converged,
            "thin": result.sampler.thin,
            "evidence": all(group.evidence for group in result.groups),
            "warnings": [each.code for each in result.warnings],
        }
    print(json.dumps(found), file=sys.stderr, flush=True)
    return found | {"shape": f"{result.family}, {result.n:,} × {result.p:,}"}


def ratio(found):
    return found["adaptive"]["seconds"] / found["uniform"]["seconds"]


def row(found):
    cells = [
        f"{each['seconds']:.1f}" + ", unconverged" * (not each["converged"])
        for each in (found["uniform"], found["adaptive"])
    ]
    return f"`{found['table']}`", found["shape"], *cells, f"{ratio(found):.1f}"


if __name__ == "__main__":
    warm_up_all()
    with Pool() as pool:
        measured = pool.map(measure, sys.argv[1:] or list(tables()), chunksize=1)
    print_table(["Table", "Rows × columns", "`uniform`", "`adaptive`", "Ratio"], map(row, measured))
    converged = sum(each["adaptive"]["converged"] for each in measured)
    mean = np.exp(np.mean(np.log([ratio(each) for each in measured])))
    print(f"Converged under adaptive: {converged} of {len(measured)}. Geometric mean: {mean:.2f}")
