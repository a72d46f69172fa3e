"""The client of S3, on a real server behind a link that can be slow or dead."""

import asyncio
import math
import os
import random

import pytest

from api_tests.harness import Deployment
from api_tests.proxy import before_s3
from groupr2.store.blobs import bucket as buckets
from groupr2.store.connection import new_id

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
