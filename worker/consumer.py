"""Celery as a consumer that never writes, since Redis refuses that past its memory limit."""

from typing import Any
from urllib.parse import quote

from celery import Celery
from kombu.entity import Queue

from groupr2.broker import KEY_PREFIX
from groupr2.choices import QUEUES
from groupr2.settings import Settings
from groupr2.store.connection import TIMEOUT, url_options


def create_celery(settings: Settings) -> Celery:
    options = url_options(settings)
    app, url = Celery("groupr2", set_as_current=False), _broker_url(options)
    app.conf.update(
        # Not `broker_url`, which a CELERY_BROKER_URL meant for another program would override.
        broker_read_url=url,
        broker_write_url=url,
        broker_use_ssl=_tls(settings.require_redis_url(), options),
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


def _broker_url(options: dict[str, Any]) -> str:
    """redis-py's options as a URL for Kombu, which takes far less in its query."""
    login = ":".join(quote(options.get(name, ""), safe="") for name in ("username", "password"))
    login, database = "" if login == ":" else f"{login}@", options.get("db", 0)
    if "path" in options:
        return f"redis+socket://{login}{options['path']}?virtual_host={database}"
    host = options.get("host", "localhost")
    address = f"[{host}]" if ":" in host else host
    return f"redis://{login}{address}:{options.get('port', 6379)}/{database}"


def _tls(url: str, options: dict[str, Any]) -> dict[str, Any] | None:
    """Kombu by default trusts anyone."""
    given = {name: value for name, value in options.items() if name.startswith("ssl_")}
    return {"ssl_cert_reqs": "required"} | given if url.startswith("rediss:") else None
