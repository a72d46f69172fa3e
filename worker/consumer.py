"""Celery as a consumer that never writes, since Redis refuses that past its memory limit."""

from urllib.parse import parse_qsl, quote, urlencode, urlsplit

from celery import Celery
from kombu.entity import Queue

from groupr2.broker import KEY_PREFIX
from groupr2.settings import Settings
from groupr2.store.connection import TIMEOUT
from groupr2.store.jobs import QUEUES


def create_celery(settings: Settings) -> Celery:
    app, url = Celery("groupr2", set_as_current=False), _broker_url(settings.require_redis_url())
    app.conf.update(
        # Not `broker_url`, which a CELERY_BROKER_URL meant for another program would override.
        broker_read_url=url,
        broker_write_url=url,
        broker_transport_options={
            "global_keyprefix": KEY_PREFIX,
            # It would record each message in Redis until its acknowledgement.
            "ack_emulation": False,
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
        # Declaring one would record its binding, which only Celery's own publishers read.
        task_queues=[Queue(name, no_declare=True) for name in QUEUES],  # type: ignore[no-untyped-call]
        # Acknowledged on receipt: leases redeliver, which Celery does too late or too often.
        task_acks_late=False,
        worker_prefetch_multiplier=1,
        worker_disable_prefetch=True,
        worker_enable_remote_control=False,
        worker_hijack_root_logger=False,
        worker_redirect_stdouts=False,
    )
    return app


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
