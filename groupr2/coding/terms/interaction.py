"""An interaction: the products of centred numbers, of levels' indicators and of other terms."""

import math
from itertools import filterfalse, islice, product
from operator import getitem

import numpy as np

from groupr2.coding.levels import level_positions, level_weights
from groupr2.coding.terms.learning import DoesNotVary, Learning
from groupr2.coding.wording import MOST_NAMED, listed
from groupr2.errors import invalid, pointer, quoted
from groupr2.schemas.base import Notice
from groupr2.schemas.coding import Factor, Interaction, Variable
from groupr2.schemas.terms import InteractionSpec
from groupr2.stats.arrays import Floats, Ints
from groupr2.tables.place import row_name
from groupr2.tables.table import Column, Table


def learn(name: str, spec: InteractionSpec, learning: Learning) -> Interaction:
    factors, sources = [], []
    for i, part in enumerate(spec.interaction):
        if part in learning.roles.terms:
            factors.append(_of_term(part, pointer("terms", name, "interaction", i), learning))
            continue
        # A control has no prior to tell a full set of levels apart, so it keeps a reference.
        source = learning.source(part, learning.roles.predictors.get(name, name))
        sources.append(source)
        factors.append(Factor(text=source) if source.levels else _numbers([part], learning))
    texts = [factor.text for factor in factors if factor.text]
    if len({text.name for text in texts}) < len(texts):
        detail = f"Term {quoted(name)} crosses a text column with itself. List it once."
        raise invalid(pointer("terms", name, "interaction"), detail)

    cells = np.unique(_cells(texts, learning.table)[1], axis=0).tolist() if texts else [[]]
    widths = [len(factor.columns) for factor in factors if not factor.text]
    learning.make_room(len(cells) * math.prod(widths), learning.roles.parts(name))
    picks: list[tuple[int, ...]] = []
    for cell in cells:
        levels = iter(cell)
        picks += product(*([next(levels)] if f.text else range(len(f.columns)) for f in factors))
    products = _products(factors, [list(pick) for pick in picks], learning.table)
    picks = [pick for pick, values in zip(picks, products, strict=True) if np.ptp(values) > 0]
    if not picks:
        if learning.roles.options.drop_constant:
            raise DoesNotVary
        detail = f"Every cell of {quoted(name)} is empty or constant. Remove the term."
        raise invalid(pointer("terms", name), detail)
    at_reference = _reference_cells(texts, learning.table)
    if said := _left_out(name, factors, set(picks)) + _unfilled(name, texts, at_reference):
        learning.notices.append(Notice(code="empty_cells", message=" ".join(said)))
    labels = [factor.labels for factor in factors]
    columns = [f"{name}[{_label(labels, pick)}]" for pick in picks]
    return Interaction(
        name=name,
        columns=columns,
        sources=sources,
        factors=factors,
        picks=picks,
        reference_cells=at_reference,
    )


def build(term: Interaction, table: Table) -> Table:
    products = _products(term.factors, term.picks, table)
    return dict(zip(term.columns, map(Column, products), strict=True))


def empty_cell_warnings(term: Interaction, table: Table, rows: Ints, field: str) -> list[Notice]:
    """Of complete new rows, at these positions, whose levels were never seen together."""
    texts = {i: factor.text for i, factor in enumerate(term.factors) if factor.text}
    if not texts:
        return []
    filled = {tuple(pick[i] + (not t.symmetric) for i, t in texts.items()) for pick in term.picks}
    filled |= set(map(tuple, term.reference_cells or ()))
    cells = np.column_stack([_positions(text, table) for text in texts.values()])
    # An unseen level has a warning of its own.
    judged = (cells >= 0).all(axis=1)
    if term.reference_cells is None:
        judged = _cells(list(texts.values()), table)[0]
    strange = rows[judged & np.array([tuple(cell) not in filled for cell in cells.tolist()], bool)]
    if not len(strange):
        return []
    message = (
        f"{len(strange)} of the {len(rows)} rows of {field}, first {row_name(strange[0])}, have "
        f"levels of {listed([text.name for text in texts.values()])} whose cell was empty in the "
        f"training data. The term {quoted(term.name)} adds nothing to their predictions."
    )
    return [Notice(code="empty_cells", message=message)]


def _of_term(name: str, at: str, learning: Learning) -> Factor:
    if name not in learning.terms:
        raise DoesNotVary
    columns = learning.terms[name].columns
    if learning.table[columns[0]].levels is not None:
        detail = f"Term {quoted(name)} lags a text column, and cannot be in an interaction."
        raise invalid(at, f"{detail} Lag a column of 0 and 1 instead.")
    return _numbers(columns, learning)


def _numbers(columns: list[str], learning: Learning) -> Factor:
    weights = counted.values if (counted := learning.weights) else None
    centres = [np.average(learning.table[name].values, weights=weights) for name in columns]
    return Factor(columns=columns, centres=centres)


def _positions(text: Variable, table: Table) -> Ints:
    return level_positions(table[text.name], text.levels or ())


def _cells(texts: list[Variable], table: Table) -> tuple[np.ndarray, Ints]:
    """Which rows have an indicator in every text column, and which indicators those rows have."""
    cells = np.column_stack([_positions(text, table) - (not text.symmetric) for text in texts])
    coded = np.asarray((cells >= 0).all(axis=1))
    return coded, cells[coded]


def _reference_cells(texts: list[Variable], table: Table) -> list[list[int]]:
    if not texts:
        return []
    cells = np.column_stack([_positions(text, table) for text in texts])
    return list(np.unique(cells[~_cells(texts, table)[0]], axis=0).tolist())


def _products(factors: list[Factor], picks: list[list[int]], table: Table) -> list[Floats]:
    positions = [_positions(factor.text, table) if factor.text else None for factor in factors]
    weights = {factor.text.name: level_weights(factor.text) for factor in factors if factor.text}

    def part(factor: Factor, at: Ints | None, i: int) -> Floats:
        if factor.text is None or at is None:
            return table[factor.columns[i]].values - factor.centres[i]
        level = i + (not factor.text.symmetric)
        # An unseen level is the average level, as it is in a column of its own.
        return np.where(at < 0, float(weights[factor.text.name][level]), at == level)

    return [np.prod(list(map(part, factors, positions, pick)), axis=0) for pick in picks]


def _label(labels: list[list[str]], pick: tuple[int, ...]) -> str:
    return ":".join(map(getitem, labels, pick))


def _left_out(name: str, factors: list[Factor], kept: set[tuple[int, ...]]) -> list[str]:
    labels = [factor.labels for factor in factors]
    widths = list(map(len, labels))
    if not (count := math.prod(widths) - len(kept)):
        return []
    empty = (pick for pick in product(*map(range, widths)) if pick not in kept)
    first = [_label(labels, pick) for pick in islice(empty, MOST_NAMED)]
    return [
        f"{count} of the {math.prod(widths)} cells of {quoted(name)} are empty, and were left "
        f"out: {_some(first, count)}."
    ]


def _unfilled(name: str, texts: list[Variable], filled: list[list[int]]) -> list[str]:
    """A cell at a reference level has no column to leave out, but others are set against it."""
    levels = [text.levels or [] for text in texts]
    every = [range(len(each)) for each in levels]
    coded = [range(not text.symmetric, len(each)) for text, each in zip(texts, levels, strict=True)]
    if not (count := math.prod(map(len, every)) - math.prod(map(len, coded)) - len(filled)):
        return []
    # By the first factor that is at its reference, so as not to walk through all the other cells.
    references = [i for i, text in enumerate(texts) if not text.symmetric]
    cells = (cell for i in references for cell in product(*coded[:i], [0], *every[i + 1 :]))
    empty = islice(filterfalse(set(map(tuple, filled)).__contains__, cells), MOST_NAMED)
    first = [_label(levels, cell) for cell in empty]
    return [
        f"{count} cell(s) of {quoted(name)} at a reference level are empty: {_some(first, count)}. "
        "Only the prior then tells some of the term's columns from its factors' own effects. "
        "Merge levels, or choose reference_levels whose cells all have rows."
    ]


def _some(first: list[str], count: int) -> str:
    return listed(first) + (" and others" if count > len(first) else "")
