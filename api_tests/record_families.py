"""Record the data directory that a checkout's `serve` writes, with every family and kind of job:
`python -m api_tests.record_families CHECKOUT NAME`. It adds the folder NAME to `released/`."""

import json
import signal
import sys
import tarfile
import tempfile
from pathlib import Path

import numpy as np

from api_tests.harness import GROUPR2, Deployment
from api_tests.released.record import CENTURY, fill
from api_tests.requests import fit_request

_TINY = {"chains": 2, "draws": 10, "seed": 1}


def family_requests():
    """A fit of each family, which between them use every kind of term and of grouping."""
    rng, base = np.random.default_rng(0), fit_request(n=24, controls=["w"], keep_data=True)
    columns = base["data"]["columns"]
    eta, size = np.array(columns["a"]), rng.integers(1, 6, 24)
    counts, gibbs = rng.poisson(size * np.exp(eta / 2)), _TINY | {"engine": "gibbs"}

    def request(family, y=None, sampler=gibbs, **fields):
        cells = columns | {"y": columns["y"] if y is None else y.tolist(), "size": size.tolist()}
        return base | {"family": family, "data": {"columns": cells}, "sampler": sampler} | fields

    terms = {"curve": {"spline": "a", "df": 3}, "both": {"interaction": ["b", "kind"]}}
    shared = {"first": ["a", "kind"], "second": ["c", "kind"]}
    return [
        request("gaussian", terms=terms, groups={"first": ["curve"], "second": ["b", "both"]}),
        request("gaussian", groups=shared, overlap=True, level_coding="symmetric"),
        request("student_t", sampler=_TINY),
        request("binomial", np.where(eta + rng.normal(size=24) > 0, "yes", "no")),
        request("binomial", rng.binomial(size, 0.4), trials="size", sampler=_TINY),
        request("poisson", counts, exposure="size", auto_groups={"columns": ["size"]}),
        request("negative_binomial", counts),
    ]


def fill_families(api):
    """Store each such fit, with a prediction from it and a cross-validation of it."""
    jobs, predictions = [], {}
    for request in family_requests():
        api.result(fit := api.submit("fits", request))
        asked = {"fit": fit, "data": request["data"]}
        predicted = api.submit("predictions", asked)
        predictions[predicted] = asked
        jobs += [fit, predicted, api.submit("cross-validations", {"fit": request, "folds": 2})]
    assert all(api.result(job) for job in jobs)
    return {
        "replies": {f"/v1/jobs/{job}": api.job(job) for job in jobs},
        "draws": {fit: api.get(f"/v1/jobs/{fit}/draws").text for fit in jobs[::3]},
        "predictions": predictions,
    }


def record(deployment, checkout, folder):
    service, api = deployment.serve(command=["env", f"PYTHONPATH={checkout}", *GROUPR2])

    def freeze_workers():
        for process in service.find("worker"):
            process.send_signal(signal.SIGSTOP)

    families, recorded = fill_families(api), fill(api, freeze_workers)
    service.kill()
    recorded |= {name: recorded.get(name, {}) | found for name, found in families.items()}
    folder.mkdir()
    (folder / "expected.json").write_text(json.dumps(recorded) + "\n")
    with tarfile.open(folder / "data.tar.xz", "w:xz") as archive:
        archive.add(deployment.directory / "data", "data")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch, Deployment(Path(scratch), **CENTURY) as running:
        record(
            running, Path(sys.argv[1]).resolve(), Path(__file__).parent / "released" / sys.argv[2]
        )
