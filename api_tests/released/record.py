"""Record what this version stores and promises: `python -m api_tests.released.record`.

Run it when a stored format or the API changes. Earlier folders are never rewritten.
"""

import base64
import json
import shutil
import tempfile
from pathlib import Path

from api_tests.harness import ROOT, Deployment
from api_tests.requests import as_csv, fit_request


def record(deployment):
    (_, store), (_, api), worker = deployment.store(), deployment.api(), deployment.worker()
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
    }
    finished = fits + [api.submit(path, body) for path, body in requests.items() if path != "fits"]
    assert all(api.result(job_id) for job_id in finished)
    worker.stop()
    queued = [
        api.submit(path, body, headers={"Idempotency-Key": path}) for path, body in requests.items()
    ]
    paths = [f"/v1/jobs/{job_id}" for job_id in finished] + [f"/v1/datasets/{dataset}"]
    passing = (b"celery", b"workers", b"swept_at", b"grace", b"expiries")
    return {
        "keys": {
            key.decode(): dump(store, key)
            for key in sorted(store.keys())
            if key.split(b":")[1] not in passing
        },
        "replies": {path: api.get(path).json() for path in paths},
        "draws": {fits[0]: api.get(f"/v1/jobs/{fits[0]}/draws").text},
        "queued": queued,
        "requests": requests,
    }


def dump(store, key):
    """As plain values: DUMP's own format is tied to the server's version."""
    match store.type(key):
        case b"hash":
            return {
                "hash": {
                    k.decode(): base64.b64encode(v).decode() for k, v in store.hgetall(key).items()
                }
            }
        case b"zset":
            return {
                "zset": {
                    k.decode(): score for k, score in store.zrange(key, 0, -1, withscores=True)
                }
            }
    return {"string": store.get(key).decode()}


if __name__ == "__main__":
    here = Path(__file__).parent
    folder = here / str(len(list(here.glob("*/store.json"))) + 1)
    with tempfile.TemporaryDirectory() as directory, Deployment(Path(directory)) as deployment:
        recorded = record(deployment)
    folder.mkdir()
    (folder / "store.json").write_text(json.dumps(recorded, indent=0) + "\n")
    shutil.copy(ROOT / "docs" / "openapi.json", folder)
