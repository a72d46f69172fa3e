"""What a backup's entries are, and how each is protected.

Tar checks its own headers, and so each entry's name. A record's name holds its checksum, and the
record holds those of its blobs. The closing entry counts the records. Earlier releases wrote none
of these, and read past them.
"""

import re
from collections.abc import Collection

from pydantic import BaseModel

from groupr2.store.blobs.checksums import crc

END = "end"
# The checksum is absent if an earlier release wrote it.
RECORD = re.compile(r"record(?:\.([0-9a-f]{8}))?\.json")


class Loss(BaseModel):
    """Something of a job's or a dataset's that is damaged or missing."""

    # Such as jobs/ID, and out:draws.
    path: str
    name: str
    cause: str
    owner: str = ""

    def __str__(self) -> str:
        return f"{self.path}/{self.name}: {self.cause}"


class Closing(BaseModel):
    records: int
    # What was already damaged when the backup was made.
    lacks: list[Loss]


def record_name(document: bytes) -> str:
    return f"record.{crc(document)}.json"


def of_use_without(names: Collection[str]) -> bool:
    """A fit's result is of use without its draws, but not a job without its table."""
    return all(name.startswith("out:") and name != "out:result" for name in names)
