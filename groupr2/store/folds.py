"""The stored form of a table's division into folds."""

from dataclasses import dataclass

from groupr2.stats.arrays import Ints
from groupr2.store.packing import pack, unpack


@dataclass(frozen=True)
class Folds:
    """One value of each for every row of the job's `data`, which has only the usable rows."""

    # The fold that holds the row out, counted from 0, or NEVER_HELD_OUT.
    assignment: Ints
    # The row's position in the caller's table.
    rows: Ints
    # The row's cluster, counted from 0. With no `cluster`, each row is its own.
    clusters: Ints

    def pack(self) -> bytes:
        return pack({}, vars(self))

    @classmethod
    def unpack(cls, blob: bytes) -> "Folds":
        return cls(**{name: values.astype(int) for name, values in unpack(blob)[1].items()})
