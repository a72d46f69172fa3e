"""Typed tables to design matrices, by a coding that was learnt once."""

import numpy as np

from groupr2.coding.levels import level_positions, level_weights, meaning_of
from groupr2.schemas.coding import Coding
from groupr2.stats.arrays import Floats, Ints
from groupr2.tables.table import Table, incomplete_rows, row_count, take_rows


def complete(table: Table) -> tuple[Table, Ints]:
    """The rows that lack no value, and their positions in the table."""
    kept = np.flatnonzero(~incomplete_rows(table))
    if len(kept) == row_count(table):
        return table, kept
    return take_rows(table, kept), kept


def encode(coding: Coding, table: Table) -> Floats:
    """The shrunk columns and then the controls, for a table whose rows are complete.

    A level that the coding lacks is coded as the average level.
    """
    x = np.zeros((row_count(table), len(coding.terms)), order="F")
    for variable, span in coding.spans:
        column = table[variable.name]
        if variable.levels is None:
            x[:, span.start] = column.values
        else:
            positions = level_positions(column, variable.levels)
            first = len(variable.levels) - len(variable.coded_levels)
            rows = np.flatnonzero(positions >= first)
            x[rows, span.start + positions[rows] - first] = 1.0
            x[positions < 0, span] = level_weights(variable)[first:]
    return x


def reading_order(coding: Coding) -> list[int]:
    """The coded columns' positions, with each symmetric column's levels sorted."""
    order = list(range(len(coding.terms)))
    for variable, span in coding.spans:
        if variable.symmetric:
            keys = [(isinstance(m, str), m) for m in map(meaning_of, variable.coded_levels)]
            order[span] = [at for _, at in sorted(zip(keys, order[span], strict=True))]
    return order
