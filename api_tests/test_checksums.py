"""Reading damaged blobs in each place, and damaged backups, with no API or worker between."""

import asyncio
import io
import json
import os
import random
import sys
import tarfile
import threading
from contextlib import closing, contextmanager
from datetime import UTC, datetime
from pathlib import Path

import numpy as np
import pytest

from api_tests.damage import HARMS, InBucket, InFolder, InRedis, flipped
from api_tests.harness import Deployment
from groupr2.errors import Damaged, Gone, Unavailable
from groupr2.schemas.dataset import Dataset
from groupr2.settings import Settings
from groupr2.store import PIECE, backup, blobs, capacity, datasets, records, upkeep
from groupr2.store.blobs import disk, unsealed
from groupr2.store.blobs.checksums import Checksums, Mismatch, block_for
from groupr2.store.connection import Store, new_id
from groupr2.store.packing import pack, unpack
from service.exports import files

BLOCK = block_for(0)
PLACES = ("folder", "s3", "redis")


@pytest.fixture(scope="module")
def servers(tmp_path_factory):
    with (
        Deployment(tmp_path_factory.mktemp("checksums")) as deployment,
        pytest.MonkeyPatch.context() as patch,
    ):
        (_, bucket), (_, redis) = deployment.s3(), deployment.store("--appendonly", "no")
        for name in [name for name in os.environ if name.startswith(("AWS_", "GROUPR2_"))]:
            patch.delenv(name)
        for name, value in deployment.variables.items():
            if name.startswith("AWS_"):
                patch.setenv(name, value)
        yield deployment.settings, redis, bucket


class Stored:
    """An empty store, whose coroutines this runs one at a time."""

    def __init__(self, runner, settings, behind):
        self.run, self.store, self.behind = runner.run, Store(Settings(**settings)), behind

    def keep(self, content):
        now, fields = datetime.now(UTC), {"rows": 1, "columns": [], "warnings": []}
        about = Dataset.model_construct(id=new_id(), created_at=now, expires_at=now, **fields)
        self.run(datasets.keep(self.store, "public", about, content))
        return about.id

    def blob(self, dataset_id):
        return self.run(records.export(self.store, dataset_id, "public", True))[1]["table"]

    def counted(self, fault="altered"):
        return int(self.behind.redis.hget("groupr2:metrics", f"damaged|{fault}") or 0)


@pytest.fixture
def stored(request, servers, tmp_path):
    settings, redis, bucket = servers
    url, behind = {
        "folder": (str(tmp_path), InFolder(redis, tmp_path)),
        "s3": (settings["blob_url"], InBucket(redis, bucket)),
        "redis": (None, InRedis(redis)),
    }[getattr(request, "param", "folder")]
    redis.flushall()
    with asyncio.Runner() as runner:
        yield (stored := Stored(runner, settings | {"blob_url": url}, behind))
        runner.run(stored.store.close())


@pytest.mark.parametrize("stored", PLACES, indirect=True)
@pytest.mark.parametrize("size", [2, BLOCK, PIECE, PIECE + BLOCK + 5])
def test_a_range_is_right_or_refused_and_the_whole_is_refused(stored, size):
    rng = random.Random(size)
    content, other = rng.randbytes(size), rng.randbytes(size)
    blob = stored.blob(stored.keep(content))
    starts = [0, size - 1, *(rng.randrange(size) for _ in range(4))]
    ranges = [(start, start + rng.choice([1, 5000, BLOCK + 1])) for start in starts]
    assert stored.run(blob.read()) == content
    assert all(stored.run(blob.read(a, b)) == content[a:b] for a, b in ranges)

    at_a_block = content[: (size - 1) // BLOCK * BLOCK]
    refusals = 0
    for bad in [*(harm(content, rng) for harm in HARMS), other, b"", at_a_block, content + b"\0"]:
        with stored.behind.replaced(blob.id, bad):
            for whole in (blob.read, blob.verify, blob.open):
                with pytest.raises(Damaged):
                    stored.run(whole())
                refusals += 1
            for start, end in ranges:
                try:
                    assert stored.run(blob.read(start, end)) == content[start:end]
                except Damaged:
                    refusals += 1
    assert stored.counted() == refusals


def test_a_range_far_from_the_damage_is_still_read(stored):
    blob = stored.blob(stored.keep(content := random.Random(1).randbytes(3 * BLOCK)))
    stored.behind.put(blob.id, flipped(content[:BLOCK], random.Random(1)) + content[BLOCK:])
    assert stored.run(blob.read(BLOCK, 2 * BLOCK + 1)) == content[BLOCK : 2 * BLOCK + 1]
    with pytest.raises(Damaged, match="bytes 0 to 262,143"):
        stored.run(blob.read(BLOCK - 1, BLOCK + 1))


def test_a_file_that_changes_once_it_is_open_is_refused(stored):
    blob = stored.blob(stored.keep(content := random.Random(1).randbytes(10_000)))
    with closing(stored.run(blob.open())) as opened:
        assert stored.run(asyncio.to_thread(opened.read, 4000, 20_000)) == content[4000:]
        for harm in HARMS:
            stored.behind.put(blob.id, harm(content, random.Random(2)))
            with pytest.raises(Damaged):
                stored.run(asyncio.to_thread(opened.read, 0, 10_000))
    assert stored.counted() == len(HARMS)


def test_a_lost_blob_is_counted_and_a_deleted_one_is_not(stored):
    blob = stored.blob(dataset := stored.keep(b"table"))
    (stored.behind.where / stored.behind.path(blob.id)).unlink()
    for _ in range(2):
        with pytest.raises(Gone):
            stored.run(blob.read())
        assert stored.counted("missing") == 1
        stored.run(stored.store.run("dataset", owner="public", id=dataset, delete=True))


def test_checksums_take_at_most_4_kb_of_redis():
    for size in (0, 1, 2**27, 2**27 + 1, 10**9, 2**30 + 1, 10**11):
        assert -(-size // block_for(size)) * len("01234567") <= 4096
    sums = Checksums.of(b"123456789")
    assert Checksums.parse(str(sums)) == sums
    # The published check value of CRC-32.
    assert sums.crcs.hex() == "cbf43926"


@pytest.mark.parametrize("stored", PLACES, indirect=True)
def test_a_blob_without_checksums_is_examined_and_then_given_them(stored):
    rng, values = random.Random(1), np.random.default_rng(1).normal(size=PIECE // 8 + 9)
    content = pack({}, {"x": values})
    blob_id = stored.blob(dataset := stored.keep(content)).id
    recorded = stored.behind.redis.hget(key := f"groupr2:blob:{blob_id}", "checksums")
    stored.behind.redis.hdel(key, "checksums")
    for harm in HARMS:
        with stored.behind.replaced(blob_id, harm(content, rng)), pytest.raises(Damaged):
            stored.run(stored.blob(dataset).read(0, 1))
        assert not stored.behind.redis.hexists(key, "checksums")
    assert stored.run(stored.blob(dataset).read(5, 99)) == content[5:99]
    assert stored.behind.redis.hget(key, "checksums") == recorded


def test_no_flipped_bit_or_cut_of_an_old_archive_changes_what_is_read():
    content = pack({"seed": 1}, arrays := {"a": np.arange(3.0), "b": np.ones((2, 2))})
    whole = int.from_bytes(content)
    flips = [(whole ^ 1 << bit).to_bytes(len(content)) for bit in range(8 * len(content))]
    for bad in flips + [content[:end] for end in range(len(content))] + [content + b"\0"]:
        try:
            unsealed.check(io.BytesIO(bad))
        except Mismatch:
            continue
        # Such as a bit of a member's date, which nothing reads.
        document, found = unpack(bad)
        assert (
            len(bad) == len(content) and document == {"seed": 1} and found.keys() == arrays.keys()
        )
        assert all(np.array_equal(found[name], arrays[name]) for name in arrays)


def backed_up(stored):
    tables = [pack({}, {"x": np.arange(100.0) + i}) for i in range(3)]
    kept = {stored.keep(table): table for table in tables}
    file = io.BytesIO()
    assert stored.run(backup.write(stored.store, file)) == ({"datasets": 3}, [])
    return kept, file.getvalue()


def restored(stored, content):
    """Into an empty store. Returns the outcome, and each dataset's record and table."""
    stored.behind.redis.flushall()
    outcome = stored.run(backup.restore(stored.store, io.BytesIO(content)))

    async def held():
        every = records.every(stored.store)
        return {each.id: (each, await named["table"].read()) async for each, named in every}

    return outcome, stored.run(held())


@pytest.mark.parametrize("stored", ["redis"], indirect=True)
def test_a_damaged_backup_restores_only_what_is_whole_and_says_so(stored):
    (tables, whole), rng = backed_up(stored), random.Random(1)
    outcome, expected = restored(stored, whole)
    assert outcome.complete and {name: table for name, (_, table) in expected.items()} == tables
    with tarfile.open(fileobj=io.BytesIO(whole)) as archive:
        entries = archive.getmembers()
    used = entries[-1].offset_data + entries[-1].size
    without_one = whole[: entries[2].offset] + whole[entries[4].offset :]
    for bad in [without_one, *(h(whole[:used], rng) + whole[used:] for h in HARMS * 25)]:
        outcome, held = restored(stored, bad)
        assert all(held[name] == expected[name] for name in held)
        assert (held == expected) or not outcome.complete or outcome.damaged

    for entry in entries[:-1]:
        start, end = entry.offset_data, entry.offset_data + entry.size
        bad = whole[:start] + flipped(whole[start:end], rng) + whole[end:]
        outcome, held = restored(stored, bad)
        (loss,), (name,) = outcome.damaged, tables.keys() - held.keys()
        assert loss.path == f"datasets/{name}" and entry.name.startswith(loss.path)


@pytest.mark.parametrize("stored", ["redis"], indirect=True)
def test_a_backup_of_an_earlier_release_is_checked_by_its_zip_checksums(stored):
    tables, whole = backed_up(stored)
    halved, old = min(tables), io.BytesIO()
    with (
        tarfile.open(fileobj=io.BytesIO(whole)) as source,
        tarfile.open(fileobj=old, mode="w") as target,
    ):
        for entry in source:
            content = b"" if entry.name == "end" else source.extractfile(entry).read()
            if entry.name.endswith(".json"):
                record = json.loads(content)
                del record["checksums"]
                entry.name = f"datasets/{record['id']}/record.json"
                content = json.dumps(record).encode()
            elif halved in entry.name:
                content = content[: len(content) // 2]
            entry.size = len(content)
            target.addfile(entry, io.BytesIO(content))
    outcome, held = restored(stored, old.getvalue())
    assert outcome.complete and [loss.path for loss in outcome.damaged] == [f"datasets/{halved}"]
    del tables[halved]
    assert {name: table for name, (_, table) in held.items()} == tables


@contextmanager
def file_calls():
    """Collects this thread's calls to the file system, and no other thread's."""
    calls, names = [], {"stat", "fstat", "lstat", "statvfs", "open", "mkdir", "unlink", "scandir"}

    def watch(_, event, function):
        if event == "c_call" and (
            isinstance(function.__self__, io.BufferedReader | io.BufferedRandom | io.BufferedWriter)
            or (function.__module__ in ("posix", "io", "_io") and function.__name__ in names)
        ):
            calls.append(function)

    sys.setprofile(watch)
    try:
        yield calls
    finally:
        sys.setprofile(None)


@pytest.mark.parametrize("stored", ["folder", "redis"], indirect=True)
def test_no_file_is_touched_on_the_event_loop(stored):
    def write(file):
        yield file.write(b"built")

    async def present():
        return False

    async def use(blob):
        (await blob.open()).close()
        assert [piece async for piece in (await files.built(write, present))[1]] == [b"built"]
        await blobs.check(stored.store)
        await capacity.free_bytes(stored.store)
        if stored.store.settings.blob_url:
            (await upkeep.start(stored.store)).cancel()
            await upkeep.delete_unnamed(stored.store)

    def work():
        dataset = stored.keep(pack({}, {}))
        stored.behind.redis.hdel(f"groupr2:blob:{stored.blob(dataset).id}", "checksums")
        stored.run(use(stored.blob(dataset)))

    # The first round imports what it needs.
    work()
    with file_calls() as calls:
        work()
        assert calls == []
        Path().stat()
    assert calls == [os.stat]


def test_a_hung_read_is_an_outage_and_holds_up_nothing_else(stored, monkeypatch):
    hung, other = (stored.blob(stored.keep(table)) for table in (b"hung", b"other"))
    # Opening a pipe waits for a writer, as opening a file on a dead mount waits for its server.
    (path := stored.behind.where / stored.behind.path(hung.id)).unlink()
    os.mkfifo(path)
    try:
        with monkeypatch.context() as patch, pytest.raises(Unavailable) as refusal:
            patch.setattr(disk, "PATIENCE", 0.05)
            stored.run(hung.read())
        assert refusal.value.code == "blob_store_unavailable"
        assert stored.run(other.read()) == b"other"
    finally:
        threading.Thread(target=path.write_bytes, args=[b""], daemon=True).start()
