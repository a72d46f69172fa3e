"""What a served row costs the API, and what long downloads do to its memory and its polls."""

import re
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from statistics import mean, median

import numpy as np
import psutil
from scipy.special import expit
from scipy.stats import zscore

from api_tests.harness import Deployment
from api_tests.requests import QUICK, as_csv, fit_request
from benchmarks import print_table
from benchmarks.cases import scenario_request
from groupr2.schemas.coding import Coding, Variable
from groupr2.store.blobs.checksums import Checksums
from groupr2.store.fits import StoredDraws, StoredRows

MILLION, READERS, CALLS = 1_000_000, 4, 100


def fits_to_serve():
    """One table of 100 columns, with a response of each kind."""
    sampler = {"engine": "gibbs", "chains": 4, "warmup": 100, "draws": 1000, "thin": 1, "seed": 1}
    request = scenario_request("distributed", 100) | {"sampler": sampler}
    yield "Gaussian", request
    columns, name = request["data"]["columns"], request["response"]
    eta, rng = zscore(columns[name]), np.random.default_rng(1)
    for title, family, y in (
        ("Binary", "binomial", rng.binomial(1, expit(eta))),
        ("Poisson, near 5", "poisson", rng.poisson(5 * np.exp(eta / 2))),
        ("Negative binomial, near 10⁶", "negative_binomial", np.rint(1e6 * np.exp(eta / 2))),
    ):
        yield title, request | {"family": family, "data": {"columns": columns | {name: y.tolist()}}}


def served_rows(server, api):
    process = psutil.Process(server.popen.pid)

    def cost(method, path, **content):
        before = sum(process.cpu_times()[:2])
        for _ in range(CALLS):
            api.request(method, path, **content).raise_for_status()
        return 1e3 * (sum(process.cpu_times()[:2]) - before) / CALLS

    for title, request in fits_to_serve():
        api.result(fit := api.submit("fits", request))
        cells = {n: v[0] for n, v in request["data"]["columns"].items() if n != request["response"]}
        body = {"data": {"rows": [cells]}}
        runs = [
            (cost("POST", f"/v1/fits/{fit}/predict", json=body), cost("GET", f"/v1/jobs/{fit}"))
            for _ in range(4)
        ]
        row, poll = map(mean, zip(*runs[1:], strict=True))
        yield title, f"{row:.2f} ms", f"{poll:.2f} ms", f"{row / poll:.1f}"


def large_outputs(api, redis, blobs):
    """Yields what to download. Random numbers stand in for a fit that would take minutes."""
    rng = np.random.default_rng(1)

    def replace(name, content):
        blob = redis.hget(f"groupr2:job:{fit}", f"out:{name}").decode()
        next(blobs.rglob(blob)).write_bytes(content)
        about = {"size": len(content), "checksums": str(Checksums.of(content))}
        redis.hset(f"groupr2:blob:{blob}", mapping=about)

    def store_draws(length):
        variables = [Variable(name=f"x{i}", group="g", levels=None) for i in range(7623)]
        posterior = {"coefficients": rng.normal(size=(4, length, len(variables)))}
        posterior |= {name: rng.random((4, length)) for name in ("intercept", "sigma")}
        coding = Coding(response="y", variables=variables)
        replace("draws", StoredDraws(coding, 1, posterior, {}).pack())

    api.result(fit := api.submit("fits", fit_request(sampler=QUICK | {"draws": 10})))
    store_draws(1000)
    replace("rows", StoredRows(np.arange(float(MILLION)), *rng.random((5, MILLION))).pack())

    for name in ("netcdf", "parquet"):
        yield f"244 MB of draws, `{name}`", f"{fit}/draws?format={name}"
    yield "The report of a million rows", f"{fit}/report"
    # Text is slow to write, and it is streamed, so more draws would need no more memory.
    store_draws(100)
    yield "24 MB of draws, `csv`", f"{fit}/draws?format=csv"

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
    path = f"{prediction}/rows?format=parquet&limit=1000&cursor={MILLION - 1000}"
    yield "Their last 1,000 from the result alone, `parquet`", path


def download(server, api, path, polled):
    def megabytes(field):
        status = Path(f"/proc/{server.popen.pid}/status").read_text()
        return int(re.search(rf"{field}:\s+(\d+)", status)[1]) * 1024 / 1e6

    api.job(polled)
    # Linux forgets the peak so far.
    Path(f"/proc/{server.popen.pid}/clear_refs").write_text("5")
    before, waits, url = megabytes("VmRSS"), [], f"{api.base_url}/v1/jobs/{path}"
    curl = ["curl", "-sf", "--noproxy", "*", "-o", "/dev/null", url]
    readers = [subprocess.Popen(curl) for _ in range(READERS)]
    while not waits or any(reader.poll() is None for reader in readers):
        time.sleep(0.02)
        start = time.monotonic()
        api.job(polled)
        waits.append(1e3 * (time.monotonic() - start))
    assert not any(reader.returncode for reader in readers), path
    peak = megabytes("VmHWM")
    sizes = f"{peak - before:z.0f} MB", f"{peak:.0f} MB"
    return *sizes, f"{median(waits):.0f} ms", f"{max(waits):.0f} ms"


def downloads(deployment, api, wanted):
    """Each has a new API process, since memory that one freed would hide the next one's rise."""
    api.result(polled := api.submit("fits", fit_request()))
    for title, path in wanted:
        server, fresh = deployment.api()
        yield title, *download(server, fresh, path, polled)
        server.kill()


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as directory:
        (blobs := Path(directory) / "blobs").mkdir()
        with Deployment(Path(directory), blob_url=blobs) as deployment:
            (_, redis), _, (server, api) = deployment.store(), deployment.worker(), deployment.api()
            api.wait_until_ready()
            if "downloads" not in sys.argv:
                print_table(["Fit", "A row", "A poll", "Ratio"], served_rows(server, api))
            if "row" not in sys.argv:
                print_table(
                    ["Download", "Rise", "Peak", "Median poll", "Slowest poll"],
                    downloads(deployment, api, large_outputs(api, redis, blobs)),
                )
