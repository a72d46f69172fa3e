"""Sends of one idempotency key that overlap, on a Redis whose queue has one or two places."""

import asyncio

import pytest

from api_tests.harness import Deployment
from groupr2.errors import InvalidInput, QueueFull
from groupr2.settings import Settings
from groupr2.store import blobs, submissions
from groupr2.store.connection import Store
from groupr2.store.submissions import Idempotency, Submission


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    with Deployment(tmp_path_factory.mktemp("repeats")) as deployment:
        yield deployment.store()[1], deployment.settings["redis_url"]


@pytest.fixture
def run(server):
    async def with_store(scenario, settings):
        store = Store(Settings(redis_url=server[1], **settings))
        try:
            return await scenario(store)
        finally:
            await store.close()

    server[0].flushall()
    return lambda scenario, **settings: asyncio.run(with_store(scenario, settings))


def send(store, key, digest="same"):
    job = Submission("quick", b"{}", {"table": bytes(2**18)})
    return submissions.submit(store, "ann", "prior_check", job, Idempotency(key, digest))


def at_once(*sends):
    return lambda store: asyncio.gather(*(send(store, *s) for s in sends), return_exceptions=True)


@pytest.mark.parametrize(
    "settings", [{"max_queued_jobs": 1}, {"max_queued_jobs": 2, "owners": "ann=a,bob=b"}]
)
def test_they_are_one_job_in_the_last_place_of_the_queue_or_of_a_share(run, settings):
    (job_id,) = set(run(at_once(*["a"] * 12), **settings))
    again, other = run(at_once("a", "b"), **settings)
    assert again == job_id and isinstance(other, QueueFull)


def test_they_leave_the_other_places_to_other_keys(run):
    answers = run(at_once(*"aaaabbbb"), max_queued_jobs=2)
    assert answers == [answers[0]] * 4 + [answers[4]] * 4
    assert [type(answer) for answer in set(answers)] == [str, str]


def test_another_body_under_the_key_is_told_so(run):
    answers = run(at_once(("a", "one"), ("a", "two")), max_queued_jobs=1)
    (refusal,) = (answer for answer in answers if isinstance(answer, InvalidInput))
    assert refusal.code == "idempotency_key_reused"


def test_a_send_takes_over_from_one_that_died(run, server, monkeypatch):
    def die(*_):
        raise SystemError

    with monkeypatch.context() as patch:
        patch.setattr(blobs, "PATIENCE", 1.0)
        patch.setattr(blobs, "writing", die)
        with pytest.raises(SystemError):
            run(lambda store: send(store, "a"))
    assert server[0].zcard("groupr2:tickets") == 1
    job_id = run(lambda store: send(store, "a"), max_queued_jobs=1)
    assert server[0].hkeys("groupr2:reserved") == [job_id.encode()]
