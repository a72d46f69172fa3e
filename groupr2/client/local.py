"""A temporary service on this machine, which keeps nothing and ends with its owner."""

import os
import secrets
import signal
import socket
import subprocess
import tempfile
import time
from collections.abc import Iterator, Sequence
from concurrent.futures import Future
from contextlib import contextmanager, suppress
from pathlib import Path
from threading import Event, Thread

from groupr2.choices import Queue
from groupr2.client.errors import Unavailable
from groupr2.client.session import Session
from groupr2.processes import dying_with_parent, python_module

_PATIENCE_SECONDS, _PAUSE_SECONDS = 120, 0.05


@contextmanager
def temporary_service(queues: Sequence[Queue], retry_seconds: float) -> Iterator[Session]:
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
        with _running(python_module("groupr2", "serve", *flags), own, log) as process:
            session = Session(f"http://127.0.0.1:{port}", api_key, retry_seconds, trust_env=False)
            with session.http:
                deadline = time.monotonic() + _PATIENCE_SECONDS
                while not _ready(session, queues):
                    if process.poll() is not None or time.monotonic() > deadline:
                        detail = f"The service did not start:\n{log.read_text()[-2000:]}"
                        raise Unavailable({"code": "unreachable", "detail": detail})
                    time.sleep(_PAUSE_SECONDS)
                yield session


@contextmanager
def _running(
    command: Sequence[str], settings: dict[str, str], log: Path
) -> Iterator[subprocess.Popen[bytes]]:
    started, done = Future[subprocess.Popen[bytes]](), Event()

    def own() -> None:
        """Linux signals the child when the thread that made it ends, and the caller's may."""
        try:
            with log.open("w") as stream:
                # In a session of its own, so that Ctrl-C does not reach it.
                process = subprocess.Popen(
                    command,
                    env=os.environ | settings,
                    stderr=stream,
                    start_new_session=True,
                    preexec_fn=dying_with_parent(signal.SIGTERM),
                )
        except OSError as error:
            started.set_exception(error)
        else:
            started.set_result(process)
            done.wait()

    Thread(target=own, daemon=True).start()
    process = started.result()
    try:
        yield process
    finally:
        process.terminate()
        process.wait()
        done.set()


def _ready(session: Session, queues: Sequence[Queue]) -> bool:
    """Not by /readyz, which asks for a worker on every queue."""
    with suppress(Unavailable):
        metrics = session.send("GET", "/metrics", retry=False, timeout=5).text
        return all(f'groupr2_workers{{queue="{queue}"}} 1' in metrics for queue in queues)
    return False
