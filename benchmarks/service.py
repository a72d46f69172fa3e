"""The running service at its default settings. The load comes from wrk."""

import re
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from statistics import median

from api_tests.harness import ROOT, Deployment, eventually, free_port, gone
from api_tests.requests import ENDLESS, fit_request
from benchmarks import print_table
from benchmarks.cases import scenario_request
from tests.shared import shared_request


def timed(function):
    start = time.monotonic()
    answer = function()
    return time.monotonic() - start, answer


def load(port, job_id):
    """Polls a second, and their 99th percentile in milliseconds."""
    url = f"http://127.0.0.1:{port}/v1/jobs/{job_id}"
    printed = subprocess.check_output(["wrk", "-t1", "-c16", "-d2s", "--latency", url], text=True)
    assert "Non-2xx" not in printed
    tail, unit = re.search(r"99%\s+([\d.]+)(\w+)", printed).groups()
    rate = float(re.search(r"Requests/sec:\s+([\d.]+)", printed)[1])
    return rate, float(tail) * {"us": 1e-3, "ms": 1, "s": 1e3}[unit]


def polls(deployment, store, api):
    port, job_id = free_port(), api.submit("fits", fit_request())
    api.result(job_id)
    store.set(job_id, api.get(f"/v1/jobs/{job_id}").content)
    flags = "--app-dir", ROOT, "--port", port, "--no-access-log"
    deployment.launch([sys.executable, "-m", "uvicorn", "benchmarks.bare:app", *flags])
    eventually(lambda: deployment.client(port).get("/docs"))
    for state in ("idle", "while a fit runs"):
        if state != "idle":
            api.sampling(busy := api.submit("fits", fit_request(sampler=ENDLESS)))
        runs = [(*load(api.port, job_id), *load(port, job_id)) for _ in range(5)]
        rate, tail, bare_rate, bare_tail = map(median, zip(*runs, strict=True))
        figures = f"{rate:,.0f}/s, p99 {tail:.1f} ms; {bare_rate:,.0f}/s, p99 {bare_tail:.1f} ms"
        yield f"Polls over the bare route, {state}", f"{rate / bare_rate:.0%}", figures
    api.delete(f"/v1/jobs/{busy}")


def latencies(api):
    def whole(request):
        seconds, reply = timed(
            lambda: api.post("/v1/fits", json=request, headers={"Prefer": "wait=60"})
        )
        return seconds, reply.json()["result"]["timing"]["sampling"]

    api.run("fits", fit_request())
    request = scenario_request("distributed", 100)
    total, sampling = map(
        median, zip(*(whole(request | {"sampler": {"seed": s}}) for s in range(5)), strict=True)
    )
    yield (
        "Submit to result over sampling, Stan, p = 100",
        f"{total / sampling:.2f}×",
        f"{total:.2f} s, {sampling:.2f} s",
    )
    request = shared_request("birthwt") | {"sampler": {"engine": "gibbs"}}
    times = [whole(request)[0] for _ in range(9)]
    yield (
        "A whole Gibbs job on `birthwt`",
        f"{median(times):.2f} s",
        f"the slowest of nine {max(times):.2f} s",
    )


def recovery(api, worker):
    def running():
        api.sampling(job_id := api.submit("fits", fit_request(sampler=ENDLESS)))
        return job_id, worker.find("worker.lifecycle.runner", "sampling")[0]

    job_id, runner = running()
    seconds, _ = timed(
        lambda: api.delete(f"/v1/jobs/{job_id}") and eventually(lambda: gone(runner))
    )
    yield "Cancel to a free CPU", f"{seconds:.1f} s", ""
    job_id, _ = running()
    worker.kill()
    worker.start()
    yield (
        "kill -9 of a worker to its job sampling again",
        f"{timed(lambda: api.sampling(job_id, 2))[0]:.0f} s",
        "",
    )
    yield "SIGTERM to the worker's exit", f"{timed(worker.stop)[0]:.1f} s", ""
    api.delete(f"/v1/jobs/{job_id}")


def throughput(deployment, api):
    study, rates = {"replications": 20, "sampler": {"draws": 500}, "seed": 1}, []
    for _ in range(2):
        deployment.worker("--queue", "sampling", worker_cores=1)
        api.run("studies", study | {"replications": 12})
        rates.append(40 / timed(lambda: api.run("studies", study))[0])
    yield (
        "A study on two one-core workers over one",
        f"{rates[1] / rates[0]:.2f}×",
        f"{rates[1]:.1f} and {rates[0]:.1f} fits/s",
    )


def rows(deployment):
    (_, store), (_, api), worker = deployment.store(), deployment.api(), deployment.worker()
    yield from polls(deployment, store, api)
    yield from latencies(api)
    yield from recovery(api, worker)
    yield from throughput(deployment, api)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as directory, Deployment(Path(directory)) as deployment:
        print_table(["What", "Measured", "From"], rows(deployment))
