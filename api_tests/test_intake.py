"""The child processes that read files and large bodies, and the server that forks them."""

import asyncio
import signal
import socket
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

import psutil
import pytest

from api_tests.harness import Deployment, eventually, gone
from api_tests.requests import fit_request
from service.intake import children

CSV = b"a,b\n1,2\n"


@pytest.fixture(scope="module")
def service(tmp_path_factory):
    with Deployment(tmp_path_factory.mktemp("intake")) as deployment:
        deployment.redis, _ = deployment.store()
        deployment.process, deployment.http = deployment.api()
        deployment.http.upload(CSV)
        yield deployment


@contextmanager
def stalled_child(service, send):
    """What `send` will return, and its child, which is stopped while it waits for Redis."""
    (server,) = service.process.tree()[0].children()
    with ThreadPoolExecutor(1) as pool:
        service.redis.signal_all(signal.SIGSTOP)
        try:
            reply = pool.submit(send)
            (child,) = eventually(server.children)
            child.suspend()
        finally:
            service.redis.signal_all(signal.SIGCONT)
        yield reply, child


def upload(service):
    return lambda: service.http.post("/v1/datasets", content=CSV)


@pytest.mark.parametrize(("sent", "status"), [("SIGKILL", 503), ("SIGTERM", 503), ("SIGALRM", 413)])
def test_a_killed_reader_is_not_the_bodys_fault_and_a_slow_one_is(service, sent, status):
    with stalled_child(service, upload(service)) as (reply, child):
        child.send_signal(signal.Signals[sent])
        if sent != "SIGKILL":
            child.resume()
    code = {503: "intake_interrupted", 413: "too_large"}[status]
    assert (reply.result().status_code, reply.result().json()["code"]) == (status, code)


def test_a_file_that_crashes_its_reader_is_called_damaged(service):
    with stalled_child(service, upload(service)) as (reply, child):
        child.send_signal(signal.SIGSEGV)
        child.resume()
    assert reply.result().status_code == 422 and "damaged" in reply.result().text
    assert service.http.upload(CSV)["rows"] == 1


def test_others_are_answered_while_a_large_body_is_parsed(service):
    api, request = service.http, fit_request(n=50_000)
    small = api.submit("prior-checks", {"groups": {"a": 3}})

    def send():
        # With a key, the API asks nothing of Redis before it starts the child.
        return api.submit("fits", request, headers={"Idempotency-Key": "large"})

    with stalled_child(service, send) as (large, child):
        assert api.job(small)["status"] == "queued" and api.upload(CSV) and not large.done()
        child.resume()
    assert api.job(large.result())["status"] == "queued"


def test_a_caller_who_leaves_frees_the_child(service):
    head = f"POST /v1/datasets HTTP/1.1\r\nHost: x\r\nContent-Length: {len(CSV)}\r\n\r\n".encode()
    with (
        socket.create_connection(("127.0.0.1", service.http.port)) as caller,
        stalled_child(service, lambda: caller.sendall(head + CSV)) as (_, child),
    ):
        caller.close()
        eventually(lambda: gone(child))


def test_many_uploads_at_once_each_get_their_own_answer_and_leave_nothing(service):
    (server,) = service.process.tree()[0].children()
    with ThreadPoolExecutor(12) as pool:
        files = [b"c%d\n" % n + b"1\n" * n for n in range(1, 25)]
        read = [(d["columns"][0]["name"], d["rows"]) for d in pool.map(service.http.upload, files)]
    assert read == [(f"c{n}", n) for n in range(1, 25)]
    assert server.children() == [] and server.num_fds() < 12


def test_a_killed_fork_server_is_replaced_and_its_child_still_answers(service):
    with stalled_child(service, upload(service)) as (reply, child):
        (server := child.parent()).kill()
        eventually(lambda: gone(server))
        child.resume()
    assert reply.result().status_code == 201
    assert service.http.upload(CSV)["rows"] == 1 and not server.is_running()


def test_a_frozen_fork_server_is_given_up(monkeypatch, tmp_path):
    frozen = []

    def start_frozen(*arguments, start=psutil.Popen, **options):
        frozen.append(server := start(*arguments, **options))
        server.suspend()
        return server

    monkeypatch.setattr(psutil, "Popen", start_frozen)
    monkeypatch.setattr(children, "_PATIENCE_SECONDS", 0.05)
    with (tmp_path / "body").open("wb") as body:
        assert asyncio.run(children.Children().run(body.fileno())) == (b"", -signal.SIGKILL)
    assert frozen[0].wait(10) == -signal.SIGKILL


def test_nothing_outlives_a_killed_api(service):
    api = service.process.tree()[0]
    with stalled_child(service, upload(service)) as (_, child):
        server = psutil.Process(child.ppid())
        api.kill()
        eventually(lambda: gone(child) and gone(server))
    service.process.kill()
    service.process.start()
    assert eventually(lambda: service.http.upload(CSV))["rows"] == 1
