"""Celery's part: a message wakes a worker, which then claims whatever has waited longest.

Messages name no job. So a lost or doubled one needs no bookkeeping, only enough messages for
the units that wait, and a job that lost its worker keeps its place at the head of the line.
"""

import asyncio
import logging
from urllib.parse import parse_qsl, quote, urlencode, urlsplit

from celery import Celery

from groupr2.settings import Settings
from groupr2.store import claims
from groupr2.store.connection import PREFIX, TIMEOUT, Store
from groupr2.store.jobs import Queue

TASK = "groupr2.run_next"
_KEY_PREFIX = f"{PREFIX}celery:"
_MOST_AT_ONCE = 64

log = logging.getLogger(__name__)


def create_celery(settings: Settings) -> Celery:
    app, url = Celery("groupr2", set_as_current=False), _broker_url(settings.require_redis_url())
    app.conf.update(
        # Not `broker_url`, which a CELERY_BROKER_URL meant for another program would override.
        broker_read_url=url,
        broker_write_url=url,
        broker_transport_options={
            "global_keyprefix": _KEY_PREFIX,
            "socket_timeout": TIMEOUT,
            "socket_connect_timeout": TIMEOUT,
            "socket_keepalive": not url.startswith("redis+socket"),
        },
        broker_connection_retry_on_startup=True,
        broker_connection_max_retries=None,
        broker_channel_error_retry=True,
        accept_content=["json"],
        task_serializer="json",
        task_ignore_result=True,
        task_publish_retry=False,
        # Acknowledged on receipt: leases redeliver, which Celery does too late or too often.
        task_acks_late=False,
        worker_prefetch_multiplier=1,
        worker_disable_prefetch=True,
        worker_enable_remote_control=False,
        worker_hijack_root_logger=False,
        worker_redirect_stdouts=False,
    )
    return app


async def wake_workers(store: Store, celery: Celery, queue: Queue) -> None:
    """Best effort: every worker's sweep calls this again."""

    def publish(count: int) -> None:
        for _ in range(count):
            celery.send_task(TASK, queue=queue, ignore_result=True)

    try:
        if count := await claims.unannounced(store, queue, _KEY_PREFIX + queue):
            await asyncio.to_thread(publish, min(count, _MOST_AT_ONCE))
    except Exception as error:
        log.warning("could not wake a worker", extra={"cause": type(error).__name__})


def _broker_url(url: str) -> str:
    """redis-py's URL for Kombu, which takes far less in its query and by default trusts anyone."""
    parts = urlsplit(url)
    query, (login, _, address) = dict(parse_qsl(parts.query)), parts.netloc.rpartition("@")
    if not login and "password" in query:
        login = ":".join(quote(query.get(name, ""), safe="") for name in ("username", "password"))
    login += "@" if login else ""
    if parts.scheme == "unix":
        return f"redis+socket://{login}{parts.path}?virtual_host={query.get('db', 0)}"
    url = f"{parts.scheme}://{login}{address}/{query.get('db', parts.path.strip('/') or 0)}"
    if parts.scheme == "redis":
        return url
    tls = {name: value for name, value in query.items() if name.startswith("ssl_")}
    return f"{url}?{urlencode({'ssl_cert_reqs': 'required'} | tls)}"
