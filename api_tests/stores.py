"""Looking into Redis and the blob store, behind the API's back."""

from api_tests.harness import eventually
from groupr2.store.connection import is_id

# The keys that belong to jobs, datasets and blobs, as opposed to workers and counts.
_HELD = ("job", "dataset", "blob", "chunks", "ticket", "usage", "reserved", "idempotency")
_LISTS = ("expiries", "waiting", "leases", "garbage")


def held(redis):
    return sorted(
        key
        for key in map(bytes.decode, redis.keys("groupr2:*"))
        if key[8:].startswith(_HELD + _LISTS)
    )


def in_folder(folder):
    return lambda: [path.name for path in folder.glob("*/*") if is_id(path.name[:32])]


def in_bucket(bucket):
    def names():
        paths = (each["path"].rpartition("/")[2] for each in bucket.list().collect())
        return [name for name in paths if is_id(name)]

    return names


def delete_everything(api):
    for what in ("jobs", "datasets"):
        while listed := api.get(f"/v1/{what}?limit=1000").json()[what]:
            for each in listed:
                assert api.delete(f"/v1/{what}/{each['id']}").status_code in (204, 404)


def assert_empties(redis, blobs, seconds=30):
    """No record, counter or blob is left."""
    try:
        eventually(lambda: not held(redis) and not blobs(), seconds)
    except AssertionError:
        raise AssertionError(f"left behind: {held(redis)[:20]}, {blobs()[:20]}") from None
