"""Whether some columns predict rows perfectly, so that the likelihood has no maximum."""

import numpy as np

from groupr2.stats.arrays import Floats

_ROWS_ADDED, _ROUNDING = 100, 1e-6


def separates(columns: Floats, side: Floats) -> bool:
    """Whether a line in the standardised `columns` can move rows, and each only to its own `side`.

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
            return False
        moves = pulls @ best.x
        broken = np.flatnonzero((moves < -_ROUNDING) & ~held)
        if not broken.size:
            return bool(moves.max() > 1000 * _ROUNDING)
        # Distinct moves only, since a text column makes many equal rows.
        worst = np.unique(moves[broken], return_index=True)[1][:_ROWS_ADDED]
        held[broken[worst]] = True
