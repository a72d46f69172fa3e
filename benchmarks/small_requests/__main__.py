"""Seeded small requests against a real API, on Linux. Fails if they stall or swell it."""

import argparse
import gzip
import random
import re
import sys
import tempfile
from collections import Counter, defaultdict
from concurrent.futures import ThreadPoolExecutor
from itertools import islice
from pathlib import Path

import httpx
import numpy as np
import psutil

from api_tests.harness import ROOT, Deployment, eventually, free_port
from api_tests.requests import as_csv
from benchmarks import print_table
from benchmarks.small_requests import watched
from benchmarks.small_requests.generator import HOURLY, STOCKED, Ask, Stock, numbered, requests
from benchmarks.small_requests.tables import columns

MOST_STALL_SECONDS, MOST_RISE_MB = 0.2, 300
SAMPLER = {"engine": "gibbs", "chains": 2, "warmup": 20, "draws": 250, "seed": 1}


def stocked(deployment):
    """Through an API of its own, so that the watched one starts idle and cold."""
    rng, (server, api), worker = random.Random(0), deployment.api(), deployment.worker()
    fits, bodies = {}, []
    for shape, fields in STOCKED:
        common = {"response": "y", "family": shape.get("family", "gaussian"), "sampler": SAMPLER}
        bodies.append({"data": {"columns": columns(rng, **shape)}} | common | fields)
        fits[api.submit("fits", bodies[-1])] = shape
    folded = [api.submit("cross-validations", {"fit": bodies[0], "folds": 2}) for _ in range(2)]
    tall, wide = columns(rng, 400_000, times=HOURLY), columns(rng, 200, width=3, times=HOURLY)
    wide |= {f"w{j}": [f"level {i // 2} of {j}" for i in range(200)] for j in range(2000)}
    datasets = [api.upload(gzip.compress(as_csv(each), 1))["id"] for each in (tall, wide)]
    for job in [*fits, *folded]:
        api.result(job)
    worker.kill()
    server.kill()
    return Stock(fits, folded, datasets)


class Watched:
    def __init__(self, deployment, patience):
        path, port = deployment.directory / "gaps", free_port()
        self._gaps, self._patience = np.memmap(path, np.float64, "w+", shape=2), patience
        deployment.variables["PYTHONPATH"] = str(ROOT)
        self.server = deployment.launch([sys.executable, "-m", watched.__name__, path], port=port)
        self._api, self._proc = deployment.client(port), Path(f"/proc/{self.server.popen.pid}")
        eventually(lambda: self._api.get("/healthz"))
        self._idle = self._megabytes("VmRSS")

    def measure(self, asks):
        """Sent at once: their statuses, the longest gaps, and the peak of memory above idle."""
        (self._proc / "clear_refs").write_text("5")
        self._gaps[:] = 0
        with ThreadPoolExecutor(len(asks)) as pool:
            statuses = list(pool.map(self._send, asks))
        self._api.get("/healthz")
        return statuses, np.array([*self._gaps, self._megabytes("VmHWM") - self._idle])

    def _send(self, ask):
        headers = ask.headers | {"Content-Type": "application/json"}
        try:
            reply = self._api.request(
                ask.method, ask.path, content=ask.content, headers=headers, timeout=self._patience
            )
        except httpx.TimeoutException:
            # Which ends the child that has it.
            return "left"
        if reply.status_code == 202:
            self._api.delete(reply.headers["location"])
        return str(reply.status_code)

    def _megabytes(self, name):
        return int(re.search(rf"{name}:\s*(\d+)", (self._proc / "status").read_text())[1]) / 1e3


def rounds(options, stock):
    """Each request alone, then some ten times at once."""
    if options.only:
        asks = [(number, numbered(options.seed, number, stock)) for number in options.only]
        yield from ((number, ask.title, [ask]) for number, ask in asks)
        return
    for number, ask in islice(requests(options.seed, stock), options.count):
        yield number, ask.title, [ask]
        if number % 25 == 0:
            yield number, "ten at once", [ask] * 10
    fit = next(fit for fit, shape in stock.fits.items() if "times" in shape)
    rows = columns(random.Random(0), 1, times=HOURLY, start=400_000)
    body = {"data": {"columns": rows}, "history": {"dataset": stock.datasets[0]}}
    yield "history", "ten at once", [Ask("", "POST", f"/v1/fits/{fit}/predict", body)] * 10


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--count", type=int, default=300)
    parser.add_argument("--patience", type=float, default=5, help="seconds to wait for each reply")
    parser.add_argument("--only", type=int, nargs="+", help="the numbers of the requests to send")
    options = parser.parse_args()
    statuses, worst, faults = defaultdict(Counter), defaultdict(lambda: np.zeros(3)), []
    with tempfile.TemporaryDirectory() as folder, Deployment(Path(folder)) as deployment:
        deployment.store()
        (blobs := Path(folder) / "blobs").mkdir()
        deployment.settings |= {"blob_url": blobs, "intake_max_bytes": watched.MOST_BYTES}
        stock = stocked(deployment)
        api = Watched(deployment, options.patience)
        for number, title, asks in rounds(options, stock):
            found, figures = api.measure(asks)
            statuses[title].update(found)
            worst[title] = np.maximum(worst[title], figures)
            limits = MOST_STALL_SECONDS, MOST_STALL_SECONDS, MOST_RISE_MB
            if (figures >= limits).any() or any(status.startswith("5") for status in found):
                faults.append(f"Request {number} ({title}): {found[0]}, {figures.round(2)}")
        seconds = psutil.Process(api.server.popen.pid).cpu_times()
        errors = [line for line in api.server.log.read_text().splitlines() if '"ERROR"' in line]
    print_table(
        [
            "Requests",
            "Replies",
            "Longest turn of the loop",
            "Longest wait for it",
            "Memory over idle",
        ],
        [
            [
                title,
                ", ".join(f"{n} × {status}" for status, n in sorted(statuses[title].items())),
                *(f"{1e3 * gap:.0f} ms" for gap in figures[:2]),
                f"{figures[2]:.0f} MB",
            ]
            for title, figures in sorted(worst.items())
        ],
    )
    print(f"The API's own process took {seconds.user + seconds.system:.0f} s of CPU.")
    sys.exit("\n".join(faults + errors) or None)


main()
