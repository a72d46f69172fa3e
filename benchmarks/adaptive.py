"""Whole default Gibbs jobs on every public table, under `adaptive` and under `uniform`.

`python -m benchmarks.adaptive [TABLE…]` takes only those tables. CPU time is each job's own, so the
tables share the cores.
"""

import csv
import json
import sys
import time
from multiprocessing import Pool

import numpy as np

from benchmarks import print_table
from benchmarks.cases import whole_fit
from groupr2.stats.families import FAMILIES
from tests.shared import SHARED, shared_json, shared_path
from worker.warm import warm_up_all

_FIELDS = "family", "response", "groups", "controls", "trials", "exposure", "categorical"


def tables():
    """Those of a family that can be fitted. `ames_raw` has no complete row."""
    for path in sorted((SHARED / "data").glob("*.json")):
        about = json.loads(path.read_text())
        fits = about.get("family", "gaussian") in FAMILIES
        if fits and about.get("response") and "groups" in about and path.stem != "ames_raw":
            yield path.stem


def request_of(name):
    about = shared_json(f"data/{name}.json")
    with shared_path(f"data/{name}.csv").open(newline="") as file:
        header, *rows = csv.reader(file)
    used = {
        about["response"],
        about.get("trials"),
        about.get("exposure"),
        *about.get("controls", []),
    }
    used |= {column for group in about["groups"].values() for column in group}
    text = [column for column in about.get("categorical", []) if column in used]

    def cell(column, value):
        return None if value in ("", "NA") else value if column in text else float(value)

    columns = {
        column: [cell(column, value) for value in cells]
        for column, cells in zip(header, zip(*rows, strict=True), strict=True)
        if column in used
    }
    request = {field: about[field] for field in _FIELDS if field in about} | {"categorical": text}
    return request | {"data": {"columns": columns}, "drop_incomplete": True, "drop_constant": True}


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
