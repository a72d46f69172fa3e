"""The results of a job's parts, which wait in Redis for its last step."""

from groupr2.store.blobs import damage
from groupr2.store.blobs.checksums import Mismatch, check_crc
from groupr2.store.connection import Store, guarded


@guarded
async def result(store: Store, job_id: str, part: int) -> bytes | None:
    """None unless the part is done and the job is not. Raises `Damaged`."""
    content, recorded = await store.run("part", id=job_id, part=part)
    try:
        check_crc(content or b"", recorded)
    except Mismatch as mismatch:
        raise await damage.altered(store, mismatch, job_id=job_id, part=part) from None
    return None if content is None else bytes(content)
