"""The stored forms of a table's division into folds, and of its held-out rows' scores."""

from dataclasses import dataclass

import numpy as np

from groupr2.stats.arrays import Floats, Ints
from groupr2.stats.weights import Weights
from groupr2.store.packing import pack, unpack


@dataclass(frozen=True)
class Folds:
    """One value of each for every row of the job's `data`, which has only the usable rows."""

    # The fold that holds the row out, counted from 0, or NEVER_HELD_OUT.
    assignment: Ints
    # The row's position in the caller's table.
    rows: Ints
    # The row's cluster, counted from 0. With no `cluster` or `time`, each row is its own.
    clusters: Ints

    def pack(self) -> bytes:
        return pack({}, vars(self))

    @classmethod
    def unpack(cls, blob: bytes) -> "Folds":
        return cls(**{name: values.astype(int) for name, values in unpack(blob)[1].items()})


@dataclass(frozen=True)
class HeldOutScores:
    """What a comparison needs of a cross-validation's held-out rows."""

    elpd: Floats
    clusters: Ints
    # Digests: of the rows' folds, of their responses and, for a binomial, of the responses that
    # they would have if the other outcome were the event.
    folds: str
    responses: str
    mirrored: str | None
    # Forward in time, each row's period. Earlier releases kept none, and gave each row a cluster
    # of its own. So does this one, so that their `clusters` still match.
    periods: Ints | None = None
    weights: Weights | None = None

    def pack(self) -> bytes:
        digests = {"folds": self.folds, "responses": self.responses, "mirrored": self.mirrored}
        arrays = {"elpd": self.elpd, "clusters": self.clusters.astype(float)}
        if self.periods is not None:
            arrays["periods"] = self.periods.astype(float)
        if self.weights:
            arrays["weights"] = np.array([self.weights.values, self.weights.copies])
        return pack(digests, arrays)

    @classmethod
    def unpack(cls, blob: bytes) -> "HeldOutScores":
        digests, arrays = unpack(blob)
        periods = arrays["periods"].astype(int) if "periods" in arrays else None
        weights = Weights(*arrays["weights"]) if "weights" in arrays else None
        return cls(
            arrays["elpd"],
            arrays["clusters"].astype(int),
            **digests,
            periods=periods,
            weights=weights,
        )
