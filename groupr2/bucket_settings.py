"""The AWS_* variables. obstore reads them only at its first request, and panics at some."""

import os
import re
from collections.abc import Iterator
from contextlib import suppress
from urllib.parse import urlsplit

_YES, _NO = ("1", "true", "on", "yes", "y"), ("0", "false", "off", "no", "n")
_KEYS = ("AWS_ACCESS_KEY_ID", "AWS_SECRET_ACCESS_KEY")
_WORDS = (*_KEYS, "AWS_SESSION_TOKEN", "AWS_REGION")
_SWITCHES = ("AWS_DISABLE_BULK_DELETE", "AWS_VIRTUAL_HOSTED_STYLE_REQUEST")


def allows_http() -> bool:
    return os.environ.get("AWS_ALLOW_HTTP", "").lower() in _YES


def bucket_faults(url: str) -> Iterator[str]:
    """What could never work. It quotes no value, since some are secret."""
    bucket, *folders = url.removeprefix("s3://").rstrip("/").split("/")
    if not re.fullmatch(r"[\w.-]+", bucket) or {"", ".", ".."} & set(folders):
        yield "must be s3://BUCKET or s3://BUCKET/PREFIX, with no host, login or empty folder name"
    given = os.environ
    for name in _WORDS:
        if not (word := given.get(name, "")).isprintable() or word != word.strip():
            yield f"{name} has a line break, a control character or a space at one end"
    if (_KEYS[0] in given) != (_KEYS[1] in given):
        yield f"{_KEYS[0]} and {_KEYS[1]} must be set together"
    for name in _SWITCHES:
        if given.get(name, "no").lower() not in _YES + _NO:
            yield f"{name} must be true or false"
    # The one for S3 overrides the others.
    overridden = "AWS_ENDPOINT_URL_S3" in given
    for name in ["AWS_ENDPOINT_URL_S3"] if overridden else ["AWS_ENDPOINT_URL", "AWS_ENDPOINT"]:
        if name not in given:
            continue
        if (scheme := _scheme(given[name])) not in ("http", "https"):
            yield f"{name} must be unset, or a URL such as https://HOST:PORT"
        elif scheme == "http" and not allows_http():
            yield f"{name} has no TLS, which needs AWS_ALLOW_HTTP=true"


def _scheme(endpoint: str) -> str | None:
    """None unless it has a host, and a port that is a number if it has one."""
    with suppress(ValueError):
        parts = urlsplit(endpoint)
        if parts.hostname and parts.port != 0 and re.fullmatch(r"[!-~]+", endpoint):
            return parts.scheme
    return None
