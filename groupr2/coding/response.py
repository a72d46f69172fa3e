"""The response and its sizes as numbers, by a coding that was learnt once."""

import hashlib

import numpy as np

from groupr2.coding.classes import class_positions
from groupr2.coding.counts import nearest_whole
from groupr2.schemas.coding import Coding
from groupr2.stats.arrays import Floats
from groupr2.stats.families import FAMILIES
from groupr2.tables.table import Table, row_count


def responses(coding: Coding, table: Table) -> Floats:
    """For a table whose rows are complete. Of two classes, the event is 1."""
    column = table[coding.response or ""]
    if coding.classes is not None:
        return class_positions(column, coding.classes).astype(np.float64)
    return nearest_whole(column.values) if FAMILIES[coding.family].discrete else column.values


def sizes(coding: Coding, table: Table) -> Floats:
    """Each row's trials or exposure, which is 1 where the fit has none."""
    if coding.size is None:
        return np.ones(row_count(table))
    values = table[coding.size].values
    return nearest_whole(values) if FAMILIES[coding.family].size_field == "trials" else values


def digest(y: Floats) -> str:
    """By which a comparison knows that two fits had the same responses."""
    # Adding zero turns −0.0 into 0.0.
    return hashlib.sha256(np.asarray(y + 0.0, dtype="<f8").tobytes()).hexdigest()
