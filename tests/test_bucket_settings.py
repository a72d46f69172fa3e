"""S3 settings that could never work stop a command at its start. Nothing here makes a request."""

import os

import pytest
from pydantic import ValidationError

from groupr2.settings import Settings

GOOD = {
    "AWS_ACCESS_KEY_ID": "key",
    "AWS_SECRET_ACCESS_KEY": "hush/+=",
    "AWS_ENDPOINT_URL": "https://127.0.0.1:9",
}


@pytest.fixture
def read(monkeypatch):
    def settings(url="s3://bucket/prefix", **changes):
        given = {name: value for name, value in (GOOD | changes).items() if value is not None}
        monkeypatch.setattr(os, "environ", given)
        return Settings(blob_url=url)

    return settings


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("AWS_ENDPOINT_URL", "127.0.0.1:9"),
        ("AWS_ENDPOINT_URL", "localhost:9"),
        ("AWS_ENDPOINT_URL", ""),
        ("AWS_ENDPOINT_URL", "https://127.0.0.1:9\n"),
        ("AWS_ENDPOINT_URL", "https://127.0.0.1:port"),
        ("AWS_ENDPOINT_URL", "http://127.0.0.1:9"),
        ("AWS_ENDPOINT_URL_S3", "127.0.0.1"),
        ("AWS_ENDPOINT", "s3://127.0.0.1"),
        ("AWS_ACCESS_KEY_ID", "hush\n"),
        ("AWS_SECRET_ACCESS_KEY", "hush "),
        ("AWS_SECRET_ACCESS_KEY", None),
        ("AWS_SESSION_TOKEN", "hush\r\nhush"),
        ("AWS_REGION", "us-east-1\r"),
        ("AWS_DISABLE_BULK_DELETE", "perhaps"),
    ],
)
def test_a_bad_variable_is_named_and_not_quoted(read, name, value):
    with pytest.raises(ValidationError, match=f"{name} ") as raised:
        read(**{name: value})
    assert "hush" not in str(raised.value)
    assert read("/srv/blobs", **{name: value}).blob_url == "/srv/blobs"


@pytest.mark.parametrize("url", ["s3://", "s3:///a", "s3://a b", "s3://a:hush@b", "s3://a/b//c"])
def test_a_bad_bucket_is_refused(read, url):
    with pytest.raises(ValidationError, match="must be s3://BUCKET") as raised:
        read(url)
    assert "hush" not in str(raised.value)


@pytest.mark.parametrize(
    "changes",
    [
        {"url": "s3://Old_Bucket.1/a b/é/"},
        {"AWS_ENDPOINT_URL": "http://[::1]:9/s3/", "AWS_ALLOW_HTTP": "True"},
        {"AWS_ENDPOINT_URL": "for another service", "AWS_ENDPOINT_URL_S3": "https://127.0.0.1"},
        {"AWS_SESSION_TOKEN": "", "AWS_REGION": "auto", "AWS_DISABLE_BULK_DELETE": "1"},
        # A machine's own role.
        dict.fromkeys(GOOD),
    ],
)
def test_what_can_work_is_accepted(read, changes):
    assert read(**changes).blob_url.startswith("s3://")
