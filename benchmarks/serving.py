"""What a served row costs the API, and what long downloads do to its memory and its polls."""

import re
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from statistics import median

import numpy as np
import psutil

from api_tests.harness import Deployment
from api_tests.requests import QUICK, as_csv, fit_request
from benchmarks import print_table
from benchmarks.cases import scenario_request
from groupr2.schemas.coding import Coding, Variable
from groupr2.store.fits import StoredDraws, StoredRows

MILLION, READERS, CALLS = 1_000_000, 4, 300


def served_row(api, process):
    sampler = {"engine": "gibbs", "chains": 4, "draws": 1000, "seed": 1}
    request = scenario_request("distributed", 100) | {"sampler": sampler}
    api.result(fit := api.submit("fits", request))
    columns = request["data"]["columns"]
    body = {"data": {"rows": [{n: v[0] for n, v in columns.items() if n != request["response"]}]}}

    def cost(method, path, **content):
        before = sum(process.cpu_times()[:2])
        for _ in range(CALLS):
            api.request(method, path, **content).raise_for_status()
        return 1e3 * (sum(process.cpu_times()[:2]) - before) / CALLS

    runs = [
        (cost("POST", f"/v1/fits/{fit}/predict", json=body), cost("GET", f"/v1/jobs/{fit}"))
        for _ in range(4)
    ]
    row, poll = map(median, zip(*runs[1:], strict=True))
    yield f"{row:.2f} ms", f"{poll:.2f} ms", f"{row / poll:.1f}"


def large_outputs(api, redis, blobs):
    """Yields what to download. Random numbers stand in for a fit that would take minutes."""
    rng = np.random.default_rng(1)

    def replace(name, content):
        blob = redis.hget(f"groupr2:job:{fit}", f"out:{name}").decode()
        next(blobs.rglob(blob)).write_bytes(content)
        redis.hset(f"groupr2:blob:{blob}", "size", len(content))

    api.result(fit := api.submit("fits", fit_request(sampler=QUICK | {"draws": 10})))
    variables = [Variable(name=f"x{i}", group="g", levels=None) for i in range(7623)]
    posterior = {"coefficients": rng.normal(size=(4, 1000, len(variables)))}
    posterior |= {name: rng.random((4, 1000)) for name in ("intercept", "sigma")}
    replace(
        "draws", StoredDraws(Coding(response="y", variables=variables), 1, posterior, {}).pack()
    )
    replace("rows", StoredRows(np.arange(float(MILLION)), *rng.random((5, MILLION))).pack())

    for name in ("netcdf", "parquet"):
        yield f"244 MB of draws, `{name}`", f"{fit}/draws?format={name}"
    yield "The report of a million rows", f"{fit}/report"
    yield "244 MB of draws, `csv`", f"{fit}/draws?format=csv"

    api.result(fit := api.submit("fits", fit_request(sampler=QUICK | {"draws": 10})))
    new = {name: np.round(rng.normal(size=MILLION), 3) for name in "abc"}
    dataset = api.upload(as_csv(new | {"kind": ["red"] * MILLION}))["id"]
    prediction = api.submit("predictions", {"fit": fit, "data": {"dataset": dataset}})
    while redis.hget(f"groupr2:job:{prediction}", "status") in (b"queued", b"running"):
        time.sleep(0.1)
    yield "A million predictions, the result", prediction
    yield "Their last JSON page", f"{prediction}/rows?cursor={MILLION - 1000}&limit=1000"
    for name in ("parquet", "csv"):
        yield f"Their rows, `{name}`", f"{prediction}/rows?format={name}"
    redis.hdel(f"groupr2:job:{prediction}", "out:rows")
    yield "The same from the result alone, `parquet`", f"{prediction}/rows?format=parquet"


def downloads(api, process, wanted):
    def megabytes(field):
        status = Path(f"/proc/{process.pid}/status").read_text()
        return int(re.search(rf"{field}:\s+(\d+)", status)[1]) * 1024 / 1e6

    api.result(small := api.submit("fits", fit_request()))
    for title, path in wanted:
        # Linux forgets the peak so far.
        Path(f"/proc/{process.pid}/clear_refs").write_text("5")
        before, waits = megabytes("VmRSS"), []
        curl = [
            "curl",
            "-sf",
            "--noproxy",
            "*",
            "-o",
            "/dev/null",
            f"{api.base_url}/v1/jobs/{path}",
        ]
        readers = [subprocess.Popen(curl) for _ in range(READERS)]
        while not waits or any(reader.poll() is None for reader in readers):
            time.sleep(0.01)
            start = time.monotonic()
            api.job(small)
            waits.append(1e3 * (time.monotonic() - start))
        assert not any(reader.returncode for reader in readers), title
        peak = megabytes("VmHWM")
        sizes = f"{peak - before:z.0f} MB", f"{peak:.0f} MB"
        yield title, *sizes, f"{median(waits):.0f} ms", f"{max(waits):.0f} ms"


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as directory:
        (blobs := Path(directory) / "blobs").mkdir()
        with Deployment(Path(directory), blob_url=blobs) as deployment:
            (_, redis), (server, api), _ = deployment.store(), deployment.api(), deployment.worker()
            process = psutil.Process(server.popen.pid)
            api.wait_until_ready()
            if "downloads" not in sys.argv:
                print_table(["A row", "A poll", "Ratio"], served_row(api, process))
            if "row" not in sys.argv:
                print_table(
                    ["Download", "Rise", "Peak", "Median poll", "Slowest poll"],
                    downloads(api, process, large_outputs(api, redis, blobs)),
                )
