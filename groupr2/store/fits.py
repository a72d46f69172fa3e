"""What a fit keeps beside its result: the draws, and each row's score for comparisons."""

import hashlib
from dataclasses import dataclass

import numpy as np

from groupr2.schemas.coding import Coding
from groupr2.schemas.fit import FitOrder
from groupr2.stats.arrays import Floats
from groupr2.stats.posterior import NamedDraws
from groupr2.store.packing import pack, unpack


@dataclass(frozen=True)
class StoredDraws:
    coding: Coding
    seed: int
    posterior: NamedDraws
    # NUTS's record of each draw, under ArviZ's names. Empty for Gibbs.
    sample_stats: dict[str, Floats]

    def pack(self) -> bytes:
        about = {
            "coding": self.coding.model_dump(),
            "seed": self.seed,
            "stats": [*self.sample_stats],
        }
        return pack(about, self.posterior | self.sample_stats)

    @classmethod
    def unpack(cls, blob: bytes) -> "StoredDraws":
        about, arrays = unpack(blob)
        stats = {name: arrays.pop(name) for name in about["stats"]}
        return cls(Coding.model_validate(about["coding"]), about["seed"], arrays, stats)


@dataclass(frozen=True)
class Scores:
    """By criterion (`loo`, `test`): each row's log density, and a digest of the responses."""

    pointwise: dict[str, Floats]
    digests: dict[str, str]

    def pack(self) -> bytes:
        return pack({"digests": self.digests}, self.pointwise)

    @classmethod
    def unpack(cls, blob: bytes) -> "Scores":
        about, arrays = unpack(blob)
        return cls(arrays, about["digests"])


def output_bytes(order: FitOrder, rows: int) -> int:
    """At least what a fit's result, draws and scores will take. `rows` counts test rows too."""
    quantities = len(order.coding.terms) + 4 * len(order.coding.sizes) + 10
    names = 3 * len(order.model_dump_json())
    return (8 * order.sampler.total_draws + 500) * quantities + 16 * rows + names + 2**16


def digest(y: Floats) -> str:
    # Adding zero turns −0.0 into 0.0.
    return hashlib.sha256(np.asarray(y + 0.0, dtype="<f8").tobytes()).hexdigest()
