"""What was seen of each row's outcome."""

from dataclasses import dataclass

import numpy as np

from groupr2.stats.arrays import Floats
from groupr2.stats.weights import Weights


@dataclass(frozen=True)
class Observed:
    """One of each for a row. Of two classes, the event is 1."""

    y: Floats
    # The family's own number for a row: its trials, exposure, precision or status. Otherwise 1.
    size: Floats
    weights: Weights | None = None
    offset: Floats | None = None

    def take(self, rows: slice | np.ndarray) -> "Observed":
        offset = None if self.offset is None else self.offset[rows]
        return Observed(
            self.y[rows], self.size[rows], self.weights and self.weights.take(rows), offset
        )

    @property
    def counted(self) -> Weights:
        return self.weights or Weights.equal(len(self.y))

    @property
    def rate(self) -> float:
        """Of all the rows together, at a size of 1."""
        return float(self.counted.mean(self.y) / self.counted.mean(self.size))
