"""How much each row counts: as so many equal rows, or for its part of a population."""

from dataclasses import dataclass

import numpy as np

from groupr2.stats.arrays import Floats, Ints

# Repeating rows stops at about this many in all, or this many for each row if that is more.
_MOST_REPEATED, _REPEATS_A_ROW = 200_000, 10


@dataclass(frozen=True)
class Weights:
    """One of each for a row."""

    # What its log density is multiplied by.
    values: Floats
    # How many independent rows it stands for. LOO leaves out one of them.
    copies: Floats

    @classmethod
    def of_frequencies(cls, frequencies: Floats) -> "Weights":
        return cls(frequencies, np.maximum(frequencies, 1.0))

    @classmethod
    def of_sample(cls, weights: Floats) -> "Weights":
        """Scaled to sum to Kish's effective number of rows."""
        shares = weights / weights.max()
        return cls(shares * (shares.sum() / (shares @ shares)), np.ones(len(shares)))

    @classmethod
    def equal(cls, rows: int) -> "Weights":
        return cls(np.ones(rows), np.ones(rows))

    def take(self, rows: slice | np.ndarray) -> "Weights":
        return Weights(self.values[rows], self.copies[rows])

    @property
    def left_out(self) -> Floats:
        """The part of `values` that LOO takes away."""
        return self.values / self.copies

    @property
    def repeats(self) -> Ints:
        """Whole numbers in about the weights' proportions, for what can only count rows. Whole
        frequencies are their own, unless they are very many."""
        most, values = max(_MOST_REPEATED, _REPEATS_A_ROW * len(self.values)), self.values
        if values.sum() > most or (values % 1).any():
            values = values * (most / values.sum())
        return np.maximum(np.rint(values), 1).astype(np.int64)

    def mean(self, values: Floats) -> Floats:
        """Over the first axis, like `variance`."""
        return np.asarray(self.values @ values / self.values.sum())

    def variance(self, values: Floats) -> Floats:
        squares = self.values @ (values - self.mean(values)) ** 2
        return np.asarray(squares / (self.values.sum() - 1))
