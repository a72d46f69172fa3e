"""What was seen of each row's outcome."""

from dataclasses import dataclass

import numpy as np

from groupr2.stats.arrays import Floats


@dataclass(frozen=True)
class Observed:
    """One of each for a row. Of two classes, the event is 1."""

    y: Floats
    # Trials or exposure, and 1 where there are none.
    size: Floats

    def take(self, rows: slice | np.ndarray) -> "Observed":
        return Observed(self.y[rows], self.size[rows])

    @property
    def rate(self) -> float:
        """Of all the rows together, at a size of 1."""
        return float(self.y.sum() / self.size.sum())
