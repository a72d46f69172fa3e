"""Record what this version stores and promises: `python -m api_tests.released.record`.

Run it when a stored format or the API changes. Earlier folders are never rewritten. Given a
checkout and a name, it records the data directory that the checkout's `serve` writes.
"""

import base64
import json
import shutil
import signal
import sys
import tarfile
import tempfile
from pathlib import Path

from api_tests.harness import GROUPR2, ROOT, Deployment
from api_tests.requests import as_csv, fit_request

# A record carries its own expiry, and must not reach it while it is a test's input.
CENTURY = {f"{what}_ttl_seconds": 100 * 365 * 86_400 for what in ("result", "draws", "dataset")}


def fill(api, stop_workers):
    """Store a dataset, and a finished and a queued job of each kind. Returns what to expect."""
    request = fit_request(n=12, controls=["w"], sampler={"chains": 2, "draws": 10, "seed": 1})
    table = request["data"]
    dataset = api.upload(as_csv(table["columns"]))["id"]
    fits = [
        api.submit("fits", request | {"test_data": table, "prior": {"grouped": g}})
        for g in (True, False)
    ]
    assert all(api.result(job_id) for job_id in fits)
    requests = {
        "fits": request | {"data": {"dataset": dataset}, "test_data": table},
        "prior-checks": {"groups": {"g": ["a", "kind"]}, "data": table, "draws": 100, "seed": 1},
        "calibrations": {"groups": {"a": 3}, "m_eff": 1},
        "predictions": {"fit": fits[0], "data": table},
        "comparisons": {"fits": fits},
        "studies": {"n": 10, "p": 4, "group_size": 2, "replications": 2, "sampler": {"draws": 10}},
        "cross-validations": {"fit": request, "folds": 3},
        "selections": {"fit": request, "folds": 3},
    }
    finished = fits + [api.submit(path, body) for path, body in requests.items() if path != "fits"]
    assert all(api.result(job_id) for job_id in finished)
    stop_workers()
    queued = [
        api.submit(path, body, headers={"Idempotency-Key": path}) for path, body in requests.items()
    ]
    paths = [f"/v1/jobs/{job_id}" for job_id in finished] + [f"/v1/datasets/{dataset}"]
    return {
        "replies": {path: api.get(path).json() for path in paths},
        "draws": {fits[0]: api.get(f"/v1/jobs/{fits[0]}/draws").text},
        "queued": queued,
        "requests": requests,
    }


def record_store(deployment, folder):
    blobs = deployment.settings["blob_url"] = deployment.directory / "blobs"
    (_, store), (_, api), worker = deployment.store(), deployment.api(), deployment.worker()
    recorded = fill(api, worker.stop)
    passing = (b"celery", b"workers", b"swept_at", b"grace", b"garbage", b"http")
    recorded["keys"] = {
        key.decode(): dump(store, key)
        for key in sorted(store.keys("groupr2:*"))
        if not key.split(b":")[1].startswith(passing)
    }
    recorded["blobs"] = {
        str(path.relative_to(blobs)): base64.b64encode(path.read_bytes()).decode()
        for path in sorted(blobs.glob("*/*"))
        if store.exists(f"groupr2:blob:{path.name}")
    }
    folder.mkdir()
    (folder / "store.json").write_text(json.dumps(recorded, indent=0) + "\n")
    shutil.copy(ROOT / "docs" / "openapi.json", folder)


def record_data_directory(deployment, folder, checkout):
    service, api = deployment.serve(command=["env", f"PYTHONPATH={checkout}", *GROUPR2])

    def freeze_workers():
        for process in service.find("worker"):
            process.send_signal(signal.SIGSTOP)

    recorded = fill(api, freeze_workers)
    service.kill()
    folder.mkdir()
    (folder / "expected.json").write_text(json.dumps(recorded) + "\n")
    with tarfile.open(folder / "data.tar.xz", "w:xz") as archive:
        archive.add(deployment.directory / "data", "data")


def dump(store, key):
    """As plain values: DUMP's own format is tied to the server's version."""
    match store.type(key):
        case b"hash":
            fields = store.hgetall(key).items()
            return {"hash": {k.decode(): base64.b64encode(v).decode() for k, v in fields}}
        case b"zset":
            members = store.zrange(key, 0, -1, withscores=True)
            return {"zset": {k.decode(): score for k, score in members}}
    return {"string": store.get(key).decode()}


if __name__ == "__main__":
    here = Path(__file__).parent
    with tempfile.TemporaryDirectory() as scratch, Deployment(Path(scratch), **CENTURY) as running:
        if sys.argv[1:]:
            record_data_directory(running, here / sys.argv[2], Path(sys.argv[1]).resolve())
        else:
            record_store(running, here / str(len(list(here.glob("*/store.json"))) + 1))
