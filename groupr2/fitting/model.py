"""All that prediction needs of a fit. Test rows, folds, submodels and stored fits all use this."""

import zlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from groupr2.coding.effects import new_level_effects, unseen_effects
from groupr2.coding.encode import predictors
from groupr2.coding.gap_effects import gap_effects
from groupr2.coding.grouping import summed
from groupr2.coding.response import sizes
from groupr2.coding.rows import Rows
from groupr2.schemas.coding import Coding
from groupr2.stats import new_rows
from groupr2.stats.arrays import Floats
from groupr2.stats.families import Family
from groupr2.stats.posterior import NamedDraws
from groupr2.stats.predictive import Predictors, Unknowns
from groupr2.stats.summaries import Figures
from groupr2.tables.table import Table


@dataclass(frozen=True)
class Model:
    """Each variable stands once in its coding, however many groups it was fitted in."""

    coding: Coding
    draws: NamedDraws
    seed: int

    @classmethod
    def of(cls, coding: Coding, posterior: Mapping[str, Any], seed: int) -> "Model":
        """The `posterior`'s arrays may still be in the store."""
        needed = new_rows.needed(coding.likelihood, bool(coding.varying))
        draws = {name: np.ascontiguousarray(posterior[name][:]) for name in needed}
        return cls(*summed(coding, draws), seed)

    @cached_property
    def family(self) -> Family:
        return self.coding.likelihood

    @cached_property
    def noise(self) -> new_rows.Noise:
        return new_rows.Noise.of(self.family, self.draws, self.seed)

    @property
    def nbytes(self) -> int:
        return self.noise.nbytes + sum(values.nbytes for values in self.draws.values())

    def unknowns(self, table: Table) -> Unknowns | None:
        kinds = unseen_effects, new_level_effects, gap_effects
        return Unknowns.joined(*(kind(self.coding, self.draws, table) for kind in kinds))

    def predict(self, table: Table, interval: float, cores: int) -> tuple[Figures, Figures]:
        """Of each row's expected value, and of a new observation there. No row's answer depends
        on the other rows."""
        x, size, unknowns = (
            predictors(self.coding, table),
            sizes(self.coding, table),
            self.unknowns(table),
        )
        return new_rows.predict(
            self.family, self.draws, x, size, interval, self.noise, cores, unknowns
        )

    def chances(
        self, table: Table, times: Sequence[float], interval: float, cores: int
    ) -> list[Figures]:
        """Of each class, or of surviving to each time. Other families have none."""
        if not self.family.baseline_sign:
            return []
        given = predictors(self.coding, table), times, interval, self.noise, cores
        return new_rows.chances(self.family, self.draws, *given, self.unknowns(table))

    def draw(self, table: Table, seed: int | None) -> Floats:
        """New responses, shaped (draws, rows). With no `seed`, the same rows get the same draws,
        and other rows get independent ones."""
        x, size = predictors(self.coding, table), sizes(self.coding, table)
        entropy = [self.seed, _checksum(x, size)] if seed is None else [seed]
        rng = np.random.default_rng(entropy)
        return new_rows.simulate(self.family, self.draws, x, size, rng, self.unknowns(table))

    def log_densities(self, rows: Rows, cores: int, x: Predictors | None = None) -> Floats:
        """Of each row's response. `x` spares coding the rows again for each of many models."""
        x, seen = predictors(self.coding, rows.table) if x is None else x, rows.observed
        unknowns = self.unknowns(rows.table)
        return new_rows.log_predictive(
            self.family, self.draws, x, seen.y, seen.size, cores, unknowns
        )


def _checksum(rows: Predictors, size: Floats) -> int:
    levels = (rows.varying.index, rows.varying.values) if rows.varying else ()
    parts = rows.x, size, rows.offset, *levels
    return zlib.crc32(b"".join(each.tobytes() for each in parts if each is not None))
