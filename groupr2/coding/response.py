"""The response and its sizes as numbers, by a coding that was learnt once."""

import hashlib

import numpy as np

from groupr2.coding.classes import class_positions
from groupr2.schemas.coding import Coding
from groupr2.stats.arrays import Floats
from groupr2.tables.table import Table, row_count


def responses(coding: Coding, table: Table) -> Floats:
    """For a table whose rows are complete. Of two classes, the event is 1."""
    column = table[coding.response or ""]
    if coding.classes is None:
        return column.values
    return class_positions(column, coding.classes).astype(np.float64)


def sizes(coding: Coding, table: Table) -> Floats:
    """Each row's trials or exposure, which is 1 where the fit has none."""
    return np.ones(row_count(table)) if coding.size is None else table[coding.size].values


def digest(y: Floats) -> str:
    """By which a comparison knows that two fits had the same responses."""
    # Adding zero turns −0.0 into 0.0.
    return hashlib.sha256(np.asarray(y + 0.0, dtype="<f8").tobytes()).hexdigest()
