"""Check a running deployment from end to end: `python3 scripts/smoke.py URL`.

The key, if it needs one, is in GROUPR2_API_KEY. This uses only the standard library, of Python 3.9
or later, so that it runs on a host that has nothing of ours but containers.
"""

from __future__ import annotations

import json
import math
import os
import random
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from http.client import HTTPException
from typing import Any
from urllib.error import HTTPError
from urllib.request import Request, urlopen

# For each job, whose worker may be busy or may still be compiling the samplers.
PATIENCE_SECONDS = 600
SLOPE, NOISE, ROWS = 2.0, 0.5, 100
SIGNATURES = {"parquet": b"PAR1", "netcdf": b"\x89HDF"}


class Failure(Exception):
    """What went wrong, for the operator."""


class Service:
    def __init__(self, url: str, key: str) -> None:
        self.url, self.key = url.rstrip("/"), key
        # The paths to delete at the end.
        self.made: list[str] = []

    def call(self, method: str, path: str, body: bytes | dict[str, Any] | None = None) -> bytes:
        media = "application/json" if isinstance(body, dict) else "text/csv"
        content = json.dumps(body).encode() if isinstance(body, dict) else body
        request = Request(self.url + path, content, {"Content-Type": media}, method=method)
        if self.key:
            request.add_unredirected_header("Authorization", f"Bearer {self.key}")
        try:
            with urlopen(request, timeout=120) as reply:
                return bytes(reply.read())
        except HTTPError as error:
            hint = " Set GROUPR2_API_KEY to one of the service's keys." * (error.code == 401)
            raise Failure(f"{method} {path} gave {error.code}. {_detail(error)}{hint}") from None
        except (OSError, HTTPException) as error:
            cause = getattr(error, "reason", error)
            raise Failure(f"No answer from {self.url}: {cause}. Is the API up there?") from None

    def create(self, collection: str, body: bytes | dict[str, Any]) -> str:
        made = str(json.loads(self.call("POST", f"/v1/{collection}", body))["id"])
        self.made.append(f"/v1/{'datasets' if collection == 'datasets' else 'jobs'}/{made}")
        return made

    def run(self, collection: str, body: dict[str, Any]) -> tuple[str, Any]:
        """A new job's id and result."""
        job_id, deadline = self.create(collection, body), time.monotonic() + PATIENCE_SECONDS
        while True:
            job = json.loads(self.call("GET", f"/v1/jobs/{job_id}"))
            if (status := job["status"]) == "succeeded":
                return job_id, job["result"]
            expect(status in ("queued", "running"), f"Job {job_id} {status}: {job['error']}")
            late = f"Job {job_id} is {status} after {PATIENCE_SECONDS} s. See the workers' logs."
            expect(time.monotonic() < deadline, late)
            time.sleep(0.2)


def _detail(error: HTTPError) -> str:
    try:
        return str(json.load(error)["detail"])
    except (OSError, ValueError, LookupError, TypeError):
        return "The reply is not groupr2's: check the URL, and any proxy in front."


def expect(holds: bool, otherwise: str) -> None:
    if not holds:
        raise Failure(otherwise)


@contextmanager
def step(name: str) -> Iterator[None]:
    try:
        yield
    except Failure as failure:
        raise Failure(f"FAILED  {name}: {failure}") from None
    except (ValueError, LookupError, TypeError) as error:
        cause = type(error).__name__
        raise Failure(f"FAILED  {name}: The reply is not groupr2's ({cause}).") from None
    print(f"ok      {name}", flush=True)


def table() -> bytes:
    """y depends on a alone."""
    rng = random.Random(1)
    rows = [[rng.gauss(0, 1) for _ in range(4)] for _ in range(ROWS)]
    lines = [f"{SLOPE * a + NOISE * e:.4f},{a:.4f},{b:.4f},{c:.4f}" for a, b, c, e in rows]
    return "\n".join(["y,a,b,c", *lines]).encode()


def check(service: Service) -> None:
    for probe in ("/healthz", "/readyz"):
        with step(probe):
            expect(json.loads(service.call("GET", probe))["status"] == "ok", "It is not ok.")
    with step("/metrics"):
        expect(b"groupr2_" in service.call("GET", "/metrics"), "It has none of our metrics.")
    with step("an upload"):
        data = {"dataset": service.create("datasets", table())}
    request = {"data": data, "response": "y", "groups": {"signal": ["a"], "noise": ["b", "c"]}}
    for engine in ("stan", "gibbs"):
        with step(f"a fit on {engine}"):
            fit, result = service.run("fits", request | {"sampler": {"engine": engine, "seed": 1}})
            expect(result["diagnostics"]["converged"], f"No convergence: {result['diagnostics']}")
            slope = result["coefficients"][0]["mean"]
            near = abs(slope - SLOPE) < 4 * NOISE / math.sqrt(ROWS)
            expect(near, f"The slope is {slope:.3f}, where the table was made with {SLOPE}.")
    rows = {"data": {"rows": [{"a": 1, "b": 0, "c": 0}]}}
    with step("a prediction job"):
        queued = service.run("predictions", rows | {"fit": fit})[1]["predictions"][0]["expected"]
        expect(abs(queued["mean"] - SLOPE) < NOISE, f"It is {queued['mean']}, far from {SLOPE}.")
    with step("a direct prediction"):
        direct = json.loads(service.call("POST", f"/v1/fits/{fit}/predict", rows))
        mean = direct["predictions"][0]["expected"]["mean"]
        expect(math.isclose(mean, queued["mean"]), f"It is {mean}, the job's {queued['mean']}.")
    with step("the draws"):
        lines = len(service.call("GET", f"/v1/jobs/{fit}/draws").splitlines()) - 1
        drawn = result["sampler"]["chains"] * result["sampler"]["draws"]
        expect(lines == drawn, f"The CSV has {lines} of {drawn} draws.")
        for form, signature in SIGNATURES.items():
            content = service.call("GET", f"/v1/jobs/{fit}/draws?format={form}")
            expect(content.startswith(signature), f"The {form} download is not such a file.")
    with step("the report"):
        expect(b"Converged" in service.call("GET", f"/v1/jobs/{fit}/report"), "It has no verdict.")


def clean_up(service: Service) -> None:
    with step("cleaning up"):
        left = []
        for path in reversed(service.made):
            try:
                service.call("DELETE", path)
            except Failure:
                left.append(path)
        expect(not left, f"These could not be deleted, and will expire: {', '.join(left)}")


def main(arguments: list[str]) -> int:
    if len(arguments) != 1 or not arguments[0].startswith(("http://", "https://")):
        print("Give the service's URL: make smoke URL=http://127.0.0.1:8000", file=sys.stderr)
        return 2
    service, code = Service(arguments[0], os.environ.get("GROUPR2_API_KEY", "").strip()), 0
    for stage in (check, clean_up):
        try:
            if stage is check or service.made:
                stage(service)
        except (Failure, KeyboardInterrupt) as failure:
            print(str(failure) or "Interrupted.", file=sys.stderr)
            code = 1
    print("The deployment failed its check." if code else "The deployment works.")
    return code


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
