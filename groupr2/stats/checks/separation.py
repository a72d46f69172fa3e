"""Whether some columns predict rows perfectly, so that the likelihood has no maximum."""

import numpy as np
from numpy.typing import NDArray
from scipy.special import betaln, logsumexp

from groupr2.stats.arrays import Floats, Ints

_ROWS_ADDED, _ROUNDING = 100, 1e-6


def separates(columns: Floats, side: Floats) -> bool:
    return bool(separated_rows(columns, side).any())


def log_chance_of_separation(events: int, rows: int, columns: int, among: int) -> float:
    """At most, for labels at random and any so many `columns` chosen from `among` (Cover, 1965)."""
    ways = logsumexp(_log_choose(rows - 1, np.arange(min(columns, rows - 1) + 1))) + np.log(2)
    return float(ways + _log_choose(among, columns) - _log_choose(rows, events))


def _log_choose(n: int, k: Ints | int) -> Floats:
    return np.asarray(-np.log(n + 1) - betaln(n - k + 1, k + 1))


def separated_rows(columns: Floats, side: Floats) -> NDArray[np.bool_]:
    """Rows that a line in the standardised `columns` can move, if it moves each only to its `side`.

    That is −1 for a row with no event, 1 for a row of nothing but events, and 0 for one between,
    which must not move. It is a linear programme, which is given only the rows that it has broken.
    """
    from scipy.optimize import linprog

    lines = np.column_stack([np.ones(len(side)), columns])
    pulls = np.vstack([lines * np.where(side == 0, 1, side)[:, None], -lines[side == 0]])
    gain, held = side @ lines, np.zeros(len(pulls), bool)
    while True:
        best = linprog(-gain, -pulls[held], np.zeros(held.sum()), bounds=(-1, 1))
        if not best.success:
            return np.zeros(len(side), bool)
        moves = pulls @ best.x
        broken = np.flatnonzero((moves < -_ROUNDING) & ~held)
        if not broken.size:
            return np.asarray(moves[: len(side)] > 1000 * _ROUNDING)
        # Distinct moves only, since a text column makes many equal rows.
        worst = np.unique(moves[broken], return_index=True)[1][:_ROWS_ADDED]
        held[broken[worst]] = True
