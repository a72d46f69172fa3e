"""The response and its sizes as numbers, by a coding that was learnt once."""

import hashlib

import numpy as np

from groupr2.coding.classes import class_positions
from groupr2.coding.counts import nearest_whole
from groupr2.schemas.coding import Coding
from groupr2.stats.arrays import Floats
from groupr2.stats.families import FAMILIES, Family
from groupr2.stats.observed import Observed
from groupr2.tables.table import Table, row_count


def responses(coding: Coding, table: Table) -> Floats:
    """For a table whose rows are complete. Of two classes, the event is 1."""
    column = table[coding.response or ""]
    if coding.classes is not None and coding.status is None:
        positions = class_positions(column, coding.classes)
        return np.array(coding.points or [0.0, 1.0])[positions]
    return nearest_whole(column.values) if FAMILIES[coding.family].discrete else column.values


def sizes(coding: Coding, table: Table) -> Floats:
    """Each row's trials, exposure, precision or status, which is 1 where the table has none."""
    if (column := table.get(coding.size_column or "")) is None:
        return np.ones(row_count(table))
    if coding.status is not None and coding.classes:
        known, status = ~np.isnan(column.values), np.ones(row_count(table))
        if known.any():
            status[known] = class_positions(column.take(known), coding.classes[-1:]) == 0
        return status
    trials = FAMILIES[coding.family].size_field == "trials"
    return nearest_whole(column.values) if trials else column.values


def digest_of(family: Family, seen: Observed, mirrored: bool = False) -> str:
    """With all else that two ELPDs must share: which times are censored, and any weights.
    `mirrored` takes a binomial's other outcome as the event."""
    y = seen.size - seen.y if mirrored else seen.y
    y = np.where(seen.size > 0, y, -y) if family.response == "times" else y
    return digest(np.append(y, seen.weights.values) if seen.weights else y)


def digest(y: Floats) -> str:
    """By which a comparison knows that two fits had the same responses."""
    # Adding zero turns −0.0 into 0.0.
    return hashlib.sha256(np.asarray(y + 0.0, dtype="<f8").tobytes()).hexdigest()
