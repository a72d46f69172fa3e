"""Typed tables to design matrices, by a coding that was learnt once."""

import math
import unicodedata
from collections.abc import Callable, Sequence
from contextlib import suppress

import numpy as np

from groupr2.schemas.coding import Coding, Variable
from groupr2.stats.arrays import Floats, Ints
from groupr2.stats.design import Design
from groupr2.tables.table import Column, Table, as_text, incomplete_rows, row_count


def complete(table: Table) -> tuple[Table, Ints]:
    """The rows that lack no value, and their positions in the table."""
    kept = np.flatnonzero(~incomplete_rows(table))
    if len(kept) == row_count(table):
        return table, kept
    return {name: column.take(kept) for name, column in table.items()}, kept


def level_finder(levels: Sequence[str]) -> Callable[[str], int]:
    """Looks up a level's position, or −1.

    JSON and files spell alike things differently, so 20 finds 020, true finds True and "a " finds
    "a", as long as only one level answers to it.
    """
    by_text = {level: i for i, level in enumerate(levels)}
    by_meaning: dict[float | str, int] = {}
    for i, meaning in enumerate(map(_meaning, levels)):
        by_meaning[meaning] = -1 if meaning in by_meaning else i
    return lambda label: by_text.get(label, by_meaning.get(_meaning(label), -1))


def level_positions(column: Column, levels: Sequence[str]) -> Ints:
    """Each row's position in `levels`, or −1. The column must have no missing cell."""
    text, find = as_text(column), level_finder(levels)
    return np.array([find(label) for label in text.levels or ()])[text.values.astype(np.int64)]


def level_weights(variable: Variable) -> Floats:
    """Each level's part in the average level: its share of the training rows, if that is known."""
    counts = np.array(variable.counts or [1] * len(variable.levels or ()), dtype=np.float64)
    return np.asarray(counts / counts.sum())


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


def design_of(coding: Coding, table: Table) -> Design:
    x = encode(coding, table)
    # A prior check has no response, and uses nothing that depends on one.
    y = x[:, 0] if coding.response is None else table[coding.response].values
    return Design(x[:, : coding.p], x[:, coding.p :], y)


def reading_order(coding: Coding) -> list[int]:
    """The coded columns' positions, with each symmetric column's levels sorted."""
    order = list(range(len(coding.terms)))
    for variable, span in coding.spans:
        if variable.symmetric:
            keys = [(isinstance(m, str), m) for m in map(_meaning, variable.coded_levels)]
            order[span] = [at for _, at in sorted(zip(keys, order[span], strict=True))]
    return order


def _meaning(label: str) -> float | str:
    text = unicodedata.normalize("NFC", label.strip())
    if text.lower() in ("false", "true"):
        return float(text.lower() == "true")
    with suppress(ValueError):
        # Long codes would merge as floats.
        return int(text)
    with suppress(ValueError):
        if math.isfinite(number := float(text)):
            return number
    return text
