"""Uploaded tables. Their keys hold the owner, so no one else can reach them."""

from groupr2.errors import NotFound, Unavailable
from groupr2.schemas.dataset import Dataset
from groupr2.store import blobs, capacity
from groupr2.store.connection import FORMAT, PREFIX, Store, check_format, guarded, is_id


@guarded
async def keep(store: Store, owner: str, about: Dataset, table: bytes) -> None:
    document = about.model_dump_json().encode()
    needs = capacity.Needs(len(document) + 2**10)
    async with capacity.admitted(store, owner, about.id, {"table": table}, needs) as named:
        kept = await store.run(
            "keep_dataset",
            document,
            id=about.id,
            owner=owner,
            blob=named["table"],
            format=FORMAT,
            ttl=store.settings.dataset_ttl_seconds,
        )
    if not kept:
        raise Unavailable("The upload took too long to store. Send it again.")


@guarded
async def about(store: Store, owner: str, dataset_id: str) -> bytes:
    """The `Dataset`, as JSON."""
    version, document = await store.redis.hmget(_key(owner, dataset_id), ("format", "about"))
    if version is None:
        raise _no_dataset()
    check_format(version)
    return bytes(document)


@guarded
async def table(store: Store, owner: str, dataset_id: str) -> blobs.Blob:
    return await blobs.located(store, *await _find(store, owner, dataset_id, False))


@guarded
async def delete(store: Store, owner: str, dataset_id: str) -> None:
    await _find(store, owner, dataset_id, True)


@guarded
async def page(
    store: Store, owner: str, limit: int, cursor: str | None
) -> tuple[list[str], str | None]:
    """The ids, newest first, and the cursor of the next page if there is one."""
    entries = await store.redis.zrevrangebyscore(
        f"{PREFIX}datasets:{owner}", f"({cursor}" if cursor else "+inf", "-inf", 0, limit + 1, True
    )
    following = f"{entries[limit - 1][1]:.0f}" if len(entries) > limit else None
    return [dataset_id.decode() for dataset_id, _ in entries[:limit]], following


async def _find(store: Store, owner: str, dataset_id: str, delete: bool) -> list[bytes]:
    place = is_id(dataset_id) and await store.run(
        "dataset", owner=owner, id=dataset_id, delete=delete
    )
    if not place:
        raise _no_dataset()
    return list(place)


def _key(owner: str, dataset_id: str) -> str:
    if not is_id(dataset_id):
        raise _no_dataset()
    return f"{PREFIX}dataset:{owner}:{dataset_id}"


def _no_dataset() -> NotFound:
    return NotFound("There is no such dataset. It may have expired or been deleted.")
