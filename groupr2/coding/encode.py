"""Typed tables to design matrices, by a coding that was learnt once."""

import numpy as np

from groupr2.coding.levels import level_positions, level_weights, meaning_of
from groupr2.schemas.coding import Coding, VaryingTerm
from groupr2.stats.arrays import Floats, Ints
from groupr2.stats.predictive import Predictors
from groupr2.stats.varying import Varying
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
        if variable.varying:
            continue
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


def offsets(coding: Coding, table: Table) -> Floats | None:
    return None if coding.offset is None else table[coding.offset].values


def varying_of(coding: Coding, table: Table) -> Varying | None:
    """A row of a new level takes no part of any known level's effect."""
    if not (terms := coding.varying):
        return None
    counts = np.array([len(term.levels) for term in terms])
    edges, places = np.append(0, counts.cumsum()), {v.term: at.start for v, at in coding.spans}
    positions = np.array([table[term.columns[0]].values for term in terms]).astype(np.int64)
    known = positions < counts[:, None]
    return Varying(
        # A stored fit has no such columns.
        np.array([places.get(term.name, -1) for term in terms], np.int64),
        edges,
        edges[:-1, None] + positions * known,
        np.array([multipliers(term, table) for term in terms]) * known,
        np.array([term.unit for term in terms]),
    )


def multipliers(term: VaryingTerm, table: Table) -> Floats:
    """Of each row's level's effect."""
    return table[term.columns[1]].values if term.columns[1:] else np.ones(row_count(table))


def predictors(coding: Coding, table: Table) -> Predictors:
    """All that η takes from rows."""
    return Predictors(encode(coding, table), offsets(coding, table), varying_of(coding, table))


def reading_order(coding: Coding) -> list[int]:
    """The coded columns' positions, with each symmetric column's levels sorted."""
    order = list(range(len(coding.terms)))
    for variable, span in coding.spans:
        if variable.symmetric:
            keys = [(isinstance(m, str), m) for m in map(meaning_of, variable.coded_levels)]
            order[span] = [at for _, at in sorted(zip(keys, order[span], strict=True))]
    return order
