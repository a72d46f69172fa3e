import pytest

from groupr2.settings import Settings
from worker.consumer import create_celery


@pytest.mark.parametrize(
    ("url", "expected"),
    [
        ("redis://ann@h/2?password=p%40ss", {"username": "ann", "password": "p@ss", "db": 2}),
        ("redis://:a%2Fb@h:1?username=ann", {"username": "ann", "password": "a/b", "port": 1}),
        ("redis://[::1]/?db=3", {"host": "::1", "db": 3}),
        ("rediss://h?ssl_min_version=772", {"ssl_min_version": 772, "ssl_cert_reqs": "required"}),
        ("unix:///run/r.sock?db=1&password=p", {"path": "/run/r.sock", "db": 1, "password": "p"}),
    ],
)
def test_celery_reads_a_url_as_the_store_does(url, expected):
    connection = create_celery(Settings(redis_url=url)).connection_for_read()
    # A channel without its constructor, which would connect.
    channel = object.__new__(connection.transport.Channel)
    channel.connection = connection.transport
    assert expected.items() <= channel._connparams().items()
