"""Talking to a service, which may be a temporary one, and ending with the right exit code."""

import os
import secrets
import signal
import socket
import subprocess
import tempfile
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import click
import httpx
from rich.console import Console
from rich.progress import Progress

from groupr2.choices import QUEUES, Queue
from groupr2.cli.display import printable
from groupr2.cli.supervisor import dying_with_parent, python_module

JOB_FAILED, BAD_INPUT, UNAVAILABLE, INTERRUPTED = 1, 2, 3, 130
_PATIENCE_SECONDS = 60
# Between polls: short at first, and longer once a job has proved long.
_PAUSE_SECONDS, _LONGEST_PAUSE = 0.05, 0.15


class Failure(click.ClickException):
    def __init__(self, exit_code: int, message: str) -> None:
        super().__init__("\n".join(map(printable, message.split("\n"))))
        self.exit_code = exit_code  # type: ignore[misc]


@contextmanager
def connect(
    url: str | None, api_key: str | None, queues: Sequence[Queue] = QUEUES
) -> Iterator[httpx.Client]:
    """Without a URL, to a temporary service that has workers for `queues`."""
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        with _temporary_service(queues) if url is None else _client(url, api_key) as client:
            yield client
    except KeyboardInterrupt:
        raise Failure(INTERRUPTED, "Interrupted.") from None
    except (httpx.TransportError, httpx.InvalidURL) as error:
        raise Failure(UNAVAILABLE, f"Cannot reach the service: {error}. Check --url.") from None


def _client(url: str, api_key: str | None, *, trust_env: bool = True) -> httpx.Client:
    headers = {"Authorization": f"Bearer {api_key}"} if api_key else {}
    timeout = httpx.Timeout(600, connect=10)
    return httpx.Client(base_url=url, headers=headers, timeout=timeout, trust_env=trust_env)


def call(client: httpx.Client, method: str, path: str, **request: Any) -> Any:
    return _document(send(client, method, path, **request))


def send(client: httpx.Client, method: str, path: str, **request: Any) -> httpx.Response:
    reply = client.request(method, path, **request)
    if reply.is_success:
        return reply
    document = _document(reply)
    details = [fault["detail"] for fault in document.get("errors") or [document]]
    code = BAD_INPUT if reply.status_code in (400, 413, 415, 422) else UNAVAILABLE
    raise Failure(code, "\n".join(map(str, details)))


def _document(reply: httpx.Response) -> Any:
    if "json" not in reply.headers.get("content-type", ""):
        raise Failure(
            UNAVAILABLE, f"The reply ({reply.status_code}) is not groupr2's. Check --url."
        )
    return reply.json()


def run_job(client: httpx.Client, path: str, body: dict[str, Any]) -> dict[str, Any]:
    """Submit, show progress until the job ends, and return it. Ctrl-C cancels it."""
    job: dict[str, Any] = call(client, "POST", path, json=body)
    console, heard = Console(stderr=True), time.monotonic()
    for warning in job.get("warnings", []):
        console.print(f"Warning: {warning['message']}", markup=False, highlight=False)
    started = heard
    try:
        with Progress(console=console, transient=True, disable=not console.is_terminal) as bar:
            line = bar.add_task("queued", total=1)
            while job["status"] in ("queued", "running"):
                time.sleep(_PAUSE_SECONDS if time.monotonic() - started < 3 else _LONGEST_PAUSE)
                try:
                    job, heard = call(client, "GET", f"/v1/jobs/{job['id']}"), time.monotonic()
                except (httpx.TransportError, Failure):
                    # The job survives a restart of the service, so wait for one.
                    if time.monotonic() - heard > _PATIENCE_SECONDS:
                        raise
                progress = job["progress"]
                bar.update(line, description=progress["phase"], completed=progress["fraction"])
    except KeyboardInterrupt:
        client.post(f"/v1/jobs/{job['id']}/cancel")
        raise Failure(INTERRUPTED, f"Job {job['id']} was cancelled.") from None
    if job["status"] != "succeeded":
        why = job["error"]["detail"] if job["error"] else "It was cancelled."
        raise Failure(JOB_FAILED, f"Job {job['id']} did not succeed. {why}")
    return job


@contextmanager
def _temporary_service(queues: Sequence[Queue]) -> Iterator[httpx.Client]:
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    api_key = secrets.token_hex(16)
    with tempfile.TemporaryDirectory(prefix="groupr2-") as directory:
        log = Path(directory) / "log"
        # Its processes are killed in the end, and their temporary files go with the directory.
        own = {"GROUPR2_API_KEYS": api_key, "TMPDIR": directory}
        own |= dict.fromkeys(["GROUPR2_REDIS_URL", "GROUPR2_BLOB_URL", "GROUPR2_OWNERS"], "")
        flags = [f"--temporary={queue}" for queue in queues]
        flags += "--host", "127.0.0.1", "--port", str(port), "--data-dir", directory
        with log.open("w") as stream:
            # In a session of its own, so that Ctrl-C reaches only this command.
            process = subprocess.Popen(
                python_module("groupr2", "serve", *flags),
                env=os.environ | own,
                stderr=stream,
                start_new_session=True,
                preexec_fn=dying_with_parent(signal.SIGTERM),
            )
        try:
            with _client(f"http://127.0.0.1:{port}", api_key, trust_env=False) as client:
                deadline = time.monotonic() + 2 * _PATIENCE_SECONDS
                while not _ready(client, queues):
                    if process.poll() is not None or time.monotonic() > deadline:
                        raise Failure(
                            UNAVAILABLE, f"The service did not start:\n{log.read_text()[-2000:]}"
                        )
                    time.sleep(_PAUSE_SECONDS)
                yield client
        finally:
            process.terminate()
            process.wait()


def _ready(client: httpx.Client, queues: Sequence[Queue]) -> bool:
    """Not by /readyz, which asks for a worker on every queue."""
    with suppress(httpx.TransportError):
        metrics = client.get("/metrics", timeout=5).text
        return all(f'groupr2_workers{{queue="{queue}"}} 1' in metrics for queue in queues)
    return False
