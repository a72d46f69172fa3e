"""Uploaded tables. Their keys hold the owner, so no one else can reach them."""

from groupr2.errors import NotFound, Unavailable
from groupr2.schemas.dataset import Dataset
from groupr2.store import capacity
from groupr2.store.connection import FORMAT, PREFIX, Store, check_format, guarded, is_id


@guarded
async def keep(store: Store, owner: str, about: Dataset, table: bytes) -> None:
    await capacity.room_after(store, len(table))
    kept = await store.run(
        "keep_dataset",
        about.model_dump_json().encode(),
        key=_key(owner, about.id),
        blob=(await store.stage({"table": table}, about.id))["table"],
        format=FORMAT,
        ttl=store.settings.dataset_ttl_seconds,
    )
    if not kept:
        raise Unavailable("The job store lost the upload. Send it again.")


@guarded
async def about(store: Store, owner: str, dataset_id: str) -> bytes:
    """The `Dataset`, as JSON."""
    version, document = await store.redis.hmget(_key(owner, dataset_id), ("format", "about"))
    if version is None:
        raise _no_dataset()
    check_format(version)
    return bytes(document)


@guarded
async def table(store: Store, owner: str, dataset_id: str) -> bytes:
    if (blob := await store.read(f"{_key(owner, dataset_id)}:table")) is None:
        raise _no_dataset()
    return blob


@guarded
async def delete(store: Store, owner: str, dataset_id: str) -> None:
    key = _key(owner, dataset_id)
    if not await store.redis.unlink(key, f"{key}:table"):
        raise _no_dataset()


def _key(owner: str, dataset_id: str) -> str:
    if not is_id(dataset_id):
        raise _no_dataset()
    return f"{PREFIX}dataset:{owner}:{dataset_id}"


def _no_dataset() -> NotFound:
    return NotFound("There is no such dataset. It may have expired or been deleted.")
