"""The client of S3, on a real server behind a link that can be slow or dead."""

import asyncio
import math
import os
import random
import re
import ssl
import subprocess
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer

import pytest

from api_tests.harness import Deployment, free_port
from api_tests.proxy import before_s3
from groupr2.errors import Unavailable
from groupr2.store.blobs import bucket as buckets
from groupr2.store.blobs.places import reaching
from groupr2.store.connection import new_id
from tests.shared import tool

CONTENT = random.Random(1).randbytes(400_000)


@pytest.fixture(scope="module")
def s3(tmp_path_factory):
    with Deployment(tmp_path_factory.mktemp("bucket")) as deployment:
        deployment.s3()
        with before_s3(deployment) as link:
            yield deployment, link


@pytest.fixture
def link(s3):
    yield (link := s3[1])
    link.rate, link.puts = math.inf, []
    link.flowing.set()


@pytest.fixture
def bucket(s3, monkeypatch):
    """A folder of its own, and so a client of its own, which has only the test's AWS_*."""
    for name in [name for name in os.environ if name.startswith("AWS_")]:
        monkeypatch.delenv(name)
    for name, value in s3[0].variables.items():
        if name.startswith("AWS_"):
            monkeypatch.setenv(name, value)
    return buckets.Bucket("s3://blobs/prefix", new_id())


def test_a_transfer_may_take_far_longer_than_a_silence_may(bucket, link, monkeypatch):
    monkeypatch.setattr(buckets, "_SILENCE_SECONDS", 1.5)
    link.rate = len(CONTENT) / 3
    asyncio.run(bucket.write("a", CONTENT))
    assert len(link.puts) == 1
    assert asyncio.run(bucket.read("a", 0, len(CONTENT))) == CONTENT


def test_an_upload_of_any_size_ends_once_the_store_falls_silent(bucket, link, monkeypatch):
    monkeypatch.setattr(buckets, "_SILENCE_SECONDS", 0.5)
    link.flowing.clear()
    with pytest.raises(OSError, match=r"20,000,000 bytes .* fell silent"):
        asyncio.run(bucket.write("a", CONTENT * 50))


def test_an_upload_that_crawls_ends_though_the_store_answers(bucket, link, monkeypatch):
    monkeypatch.setattr(buckets, "_UPLOAD_SECONDS", 0.5)
    link.rate = 5000
    with pytest.raises(OSError, match="took over 1 s"):
        asyncio.run(bucket.write("a", CONTENT[:25_000]))


def test_probes_write_no_key_twice_and_leave_only_the_marker(bucket, link):
    for _ in range(4):
        # As a new process would.
        buckets._trusted.clear()
        for _ in range(5):
            asyncio.run(bucket.probe())
    assert len(link.puts) == len(set(link.puts)) == 4 + 1
    assert list(asyncio.run(bucket.listing())) == ["marker"]


def test_a_probe_writes_again_after_a_failed_write_and_replaces_a_lost_marker(
    bucket, link, monkeypatch
):
    asyncio.run(bucket.probe())
    asyncio.run(bucket.delete(["marker"]))
    link.flowing.clear()
    with monkeypatch.context() as patch, pytest.raises(OSError, match="silent"):
        patch.setattr(buckets, "_SILENCE_SECONDS", 0.3)
        asyncio.run(bucket.write("a", b"a"))
    link.flowing.set()
    asyncio.run(bucket.probe())
    assert sum("/marker." in path for path in link.puts) == 2 and asyncio.run(bucket.present())


@pytest.mark.parametrize(
    ("variable", "change", "cause"),
    [
        ("AWS_SECRET_ACCESS_KEY", lambda _: "wrong", "SignatureDoesNotMatch.*Check AWS_SECRET"),
        ("AWS_ACCESS_KEY_ID", lambda _: "wrong", "InvalidAccessKeyId"),
        ("AWS_ACCESS_KEY_ID", lambda key: key + "\n", "stray characters"),
        ("AWS_ENDPOINT", lambda url: url.replace("http", "https"), "speaks TLS"),
        ("AWS_ENDPOINT", lambda _: f"http://127.0.0.1:{free_port()}", "Connection refused"),
    ],
)
def test_the_log_has_the_true_cause(bucket, monkeypatch, caplog, variable, change, cause):
    monkeypatch.setenv(variable, change(os.environ[variable]))
    assert re.search(cause, logged_cause(bucket, caplog))


def test_an_unknown_certificate_is_named_and_can_be_trusted(bucket, monkeypatch, caplog, tmp_path):
    class Refusing(BaseHTTPRequestHandler):
        def do_PUT(self):
            self.rfile.read(int(self.headers["Content-Length"]))
            self.send_response_only(403)
            self.send_header("Content-Length", len(refusal))
            self.end_headers()
            self.wfile.write(refusal)

    refusal = b"<Error><Code>AccessDenied</Code><CanonicalRequest>token</CanonicalRequest></Error>"
    key, certificate = tmp_path / "key.pem", tmp_path / "certificate.pem"
    make = "req -x509 -newkey rsa:2048 -nodes -subj /CN=test -addext subjectAltName=IP:127.0.0.1"
    leaf = "-addext", "basicConstraints=critical,CA:FALSE"
    command = [tool("openssl"), *make.split(), *leaf, "-keyout", key, "-out", certificate]
    subprocess.run(command, check=True, capture_output=True)
    (tls := ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)).load_cert_chain(certificate, key)
    with HTTPServer(("127.0.0.1", 0), Refusing) as server:
        server.socket = tls.wrap_socket(server.socket, server_side=True)
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        monkeypatch.setenv("AWS_ENDPOINT", f"https://127.0.0.1:{server.server_port}")
        unknown = logged_cause(bucket, caplog)
        monkeypatch.setenv("SSL_CERT_FILE", str(certificate))
        trusted = logged_cause(buckets.Bucket("s3://blobs", new_id()), caplog)
        server.shutdown()
    assert "UnknownIssuer" in unknown and "SSL_CERT_FILE" in unknown
    assert trusted.endswith("403 Forbidden: AccessDenied")


def logged_cause(bucket, caplog):
    async def probe():
        async with reaching(bucket):
            await bucket.probe()

    with pytest.raises(Unavailable) as raised:
        asyncio.run(probe())
    assert raised.value.code == "blob_store_unavailable"
    return caplog.records[-1].cause
