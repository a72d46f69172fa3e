"""What a fit keeps beside its result: the draws, each row's LOO, and scores to compare."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from groupr2.schemas.coding import Coding
from groupr2.schemas.fit import FitOrder
from groupr2.stats.arrays import Floats, Ints
from groupr2.stats.posterior import NamedDraws
from groupr2.store.packing import pack, unpack
from groupr2.store.tables import pack_table
from groupr2.tables.table import Table

# NUTS's record of each draw, under ArviZ's names.
SAMPLE_STATS = "diverging", "tree_depth", "n_steps", "energy"


@dataclass(frozen=True)
class KeptData:
    """The rows that were fitted, and their positions in the caller's table."""

    table: Table
    rows: Ints


@dataclass(frozen=True)
class StoredDraws:
    """`open_draws` reads them back."""

    coding: Coding
    seed: int
    posterior: NamedDraws
    # Empty for Gibbs.
    sample_stats: dict[str, Floats]
    # With `keep_data`. It shares the draws' blob so that it cannot outlive them.
    data: KeptData | None = None

    def pack(self) -> bytes:
        about = {
            "coding": self.coding.model_dump(),
            "seed": self.seed,
            "stats": [*self.sample_stats],
        }
        arrays: dict[str, Any] = self.posterior | self.sample_stats
        if self.data:
            arrays["kept_table"] = np.frombuffer(pack_table(self.data.table), np.uint8)
            arrays["kept_rows"] = self.data.rows
        return pack(about, arrays)


@dataclass(frozen=True)
class StoredRows:
    """Each fitted row's LOO, in the units of the response. NaN is a figure that is not known."""

    row: Floats
    observed: Floats
    loo_mean: Floats
    pit: Floats
    elpd: Floats
    pareto_k: Floats

    def pack(self) -> bytes:
        return pack({}, vars(self))


@dataclass(frozen=True)
class Scores:
    """By criterion (`loo`, `test`): each row's log density, and a digest of the responses.

    Rows that have weights have their values and copies beside that, as in `loo_weights`.
    """

    pointwise: dict[str, Floats]
    digests: dict[str, str]

    def pack(self) -> bytes:
        return pack({"digests": self.digests}, self.pointwise)

    @classmethod
    def unpack(cls, blob: bytes) -> "Scores":
        about, arrays = unpack(blob)
        return cls(arrays, about["digests"])


def output_bytes(order: FitOrder, rows: int) -> int:
    """At least what a fit's result and other outputs will take. `rows` counts test rows too."""
    quantities = len(order.coding.terms) + 5 * len(order.coding.sizes) + 10
    quantities += order.coding.level_count + 2 * len(order.coding.points)
    names = 3 * len(order.model_dump_json())
    # Six numbers of LOO, a score and its weights, and then a kept row's cells, size and position.
    by_row = 9 + (
        len(order.coding.variables) + len(order.coding.varying) + 5 if order.keep_data else 0
    )
    by_draw = (8 * order.sampler.total_draws + 500) * quantities
    # What the report draws of classes or risks, and of levels.
    drawn = 2000 * len(order.coding.points) + 20_000 * len(order.coding.varying)
    return by_draw + 8 * by_row * rows + names * (1 + order.keep_data) + 2**16 + drawn
