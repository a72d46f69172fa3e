"""Ways to damage stored bytes, and to reach a blob in each place behind the service's back."""

from contextlib import contextmanager

from groupr2.store import PIECE


def flipped(content, rng):
    changed = bytearray(content)
    changed[rng.randrange(len(content))] ^= 1 << rng.randrange(8)
    return bytes(changed)


def cut(content, rng):
    return content[: rng.randrange(1, len(content))]


def lengthened(content, rng):
    at = rng.choice([len(content), rng.randrange(len(content))])
    return content[:at] + rng.randbytes(rng.randint(1, 9)) + content[at:]


HARMS = (flipped, cut, lengthened)


class Blobs:
    """Subclasses `get` and `put` a blob's bytes."""

    def __init__(self, redis, where=None):
        self.redis, self.where = redis, where

    def path(self, blob_id):
        return f"{self.redis.get('groupr2:deployment').decode()}/{blob_id}"

    def of_job(self, job_id, field):
        return self.redis.hget(f"groupr2:job:{job_id}", field).decode()

    def of_dataset(self, dataset_id):
        return self.redis.hget(f"groupr2:dataset:public:{dataset_id}", "table").decode()

    @contextmanager
    def replaced(self, blob_id, content):
        whole = self.get(blob_id)
        assert content != whole
        self.put(blob_id, content)
        try:
            yield
        finally:
            self.put(blob_id, whole)


class InFolder(Blobs):
    def get(self, blob_id):
        return (self.where / self.path(blob_id)).read_bytes()

    def put(self, blob_id, content):
        (self.where / self.path(blob_id)).write_bytes(content)


class InBucket(Blobs):
    def get(self, blob_id):
        return bytes(self.where.get(self.path(blob_id)).bytes())

    def put(self, blob_id, content):
        self.where.put(self.path(blob_id), content, use_multipart=False)


class InRedis(Blobs):
    def get(self, blob_id):
        chunks = self.redis.hgetall(f"groupr2:chunks:{blob_id}")
        return b"".join(chunks[index] for index in sorted(chunks, key=int))

    def put(self, blob_id, content):
        starts = range(0, max(1, len(content)), PIECE)
        chunks = {at // PIECE: content[at : at + PIECE] for at in starts}
        self.redis.delete(key := f"groupr2:chunks:{blob_id}")
        self.redis.hset(key, mapping=chunks)


def damaged_reads(api, fault="altered"):
    name = f'groupr2_damaged_reads_total{{fault="{fault}"}} '
    (line,) = [line for line in api.get("/metrics").text.splitlines() if line.startswith(name)]
    return float(line.removeprefix(name))
