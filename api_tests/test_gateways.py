"""The client, when something else answers in the service's place, or nothing does."""

import json
import signal
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pytest

import groupr2
from api_tests.harness import eventually
from groupr2.client import session as sessions
from groupr2.client.job import Job, submit
from groupr2.client.tables import uploaded

JSON, HTML = {"Content-Type": "application/json"}, {"Content-Type": "text/html"}
RUNNING = {"id": "j", "kind": "fit", "status": "running"}


class Gateway(BaseHTTPRequestHandler):
    """Gives the server's `replies` in turn. At None it sends Ctrl-C, and then never answers."""

    def answer(self):
        self.rfile.read(int(self.headers.get("Content-Length", 0)))
        self.server.asked.append(f"{self.command} {self.path}")
        if not self.server.replies:
            self.server.over.wait(30)
            self.server.outwaited = True
        elif (reply := self.server.replies.pop(0)) is None:
            signal.pthread_kill(threading.main_thread().ident, signal.SIGINT)
            self.server.over.wait(30)
        else:
            status, headers, body = reply
            self.send_response_only(status)
            for name, value in (headers | {"Content-Length": len(body)}).items():
                self.send_header(name, value)
            self.end_headers()
            self.wfile.write(body)

    do_GET = do_POST = do_DELETE = answer


@pytest.fixture
def gateway():
    with ThreadingHTTPServer(("127.0.0.1", 0), Gateway) as server:
        server.asked, server.over, server.outwaited = [], threading.Event(), False
        url = f"http://127.0.0.1:{server.server_port}"
        server.session = sessions.Session(url, None, 30, trust_env=False)
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        yield server
        server.over.set()
        server.shutdown()
        server.session.http.close()


def ok(document):
    return 200, JSON, json.dumps(document).encode()


@pytest.mark.parametrize(
    "reply",
    [
        (502, JSON, b""),
        (502, JSON, b"<html>Bad Gateway</html>"),
        (502, JSON, b'["upstream"]'),
        (503, JSON, b"null"),
        (504, JSON, b'{"code": 14, "status": "UNAVAILABLE", "errors": [{"reason": "backend"}]}'),
        (502, {"Content-Type": "application/problem+json"}, b"\xff\xfe\xfa"),
        (502, HTML | {"Content-Encoding": "gzip"}, b"not gzip"),
    ],
)
def test_a_gateways_failure_is_retried_whatever_its_body(gateway, reply):
    gateway.replies = [reply, ok(RUNNING)]
    assert gateway.session.call("GET", "/v1/jobs/j") == RUNNING


@pytest.mark.parametrize(
    ("headers", "body", "said"),
    [
        ({}, b"Blocked. Rule 7\x1b\n", '"Blocked. Rule 7"'),
        (JSON, b'{"message": "Forbidden", "errors": 3}', "'message': 'Forbidden'"),
        (HTML, b"<head><style>p {}</style></head><h1>No</h1><p>VPN &amp; SSO", '"No VPN & SSO"'),
        ({}, b"long " * 10**5, "long …"),
    ],
    ids=["text", "json", "html", "long"],
)
def test_a_403_is_reported_with_its_text_and_not_retried(gateway, headers, body, said):
    gateway.replies = [(403, headers, body)]
    with pytest.raises(groupr2.ServiceError) as caught:
        gateway.session.call("GET", "/v1/jobs")
    error = caught.value
    assert (error.code, error.status, len(gateway.asked)) == ("foreign_reply", 403, 1)
    assert said in str(error) and len(str(error)) < 500 and error.remedy.startswith("Ask whoever")


def test_a_200_that_only_claims_to_be_json_is_foreign(gateway):
    gateway.replies = [(200, JSON, b"Please sign in")]
    with pytest.raises(groupr2.ServiceError, match="Please sign in"):
        gateway.session.call("GET", "/v1/jobs")


@pytest.mark.parametrize(
    ("step", "note", "last"),
    [
        (lambda s: Job(s, RUNNING, dict, False).wait(), "j could not be", "/v1/jobs/j/cancel"),
        (lambda s: submit(s, "/v1/fits", {}), "may still run", "/v1/fits"),
    ],
)
def test_ctrl_c_does_not_wait_for_a_silent_service(gateway, monkeypatch, step, note, last):
    monkeypatch.setattr(sessions, "_PARTING_SECONDS", 0.5)
    gateway.replies = [ok({"id": "d"}), None]
    with pytest.raises(KeyboardInterrupt) as caught, uploaded(gateway.session, __file__, {}):
        step(gateway.session)
    assert note in caught.value.__notes__[0] and not gateway.outwaited
    eventually(lambda: {f"POST {last}", "DELETE /v1/datasets/d"} == set(gateway.asked[2:]))


@pytest.mark.parametrize(
    ("status", "note"), [("canceled", "was cancelled"), ("succeeded", "had already succeeded")]
)
def test_ctrl_c_says_what_became_of_the_job(gateway, status, note):
    gateway.replies = [None, ok(RUNNING | {"status": status})]
    with pytest.raises(KeyboardInterrupt) as caught:
        Job(gateway.session, RUNNING, dict, False).wait()
    assert caught.value.__notes__ == [f"Job j {note}."]
