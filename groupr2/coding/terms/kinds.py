"""The kinds of term. Each module learns one from the training rows, and builds its columns."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from groupr2.coding.terms import interaction, lags, spline, varying
from groupr2.coding.terms.learning import Learning
from groupr2.schemas.coding import Interaction, Lags, Spline, Term, VaryingTerm
from groupr2.schemas.terms import InteractionSpec, LagsSpec, SplineSpec, TermSpec, VaryingSpec
from groupr2.stats.arrays import Ints
from groupr2.tables.table import Column, Table, row_count


@dataclass(frozen=True)
class _Kind:
    spec: type
    learnt: type
    learn: Callable[[str, Any, Learning], Term]
    build: Callable[[Any, Table], Table]


_KINDS = [
    _Kind(SplineSpec, Spline, spline.learn, spline.build),
    _Kind(LagsSpec, Lags, lags.learn, lags.build),
    _Kind(InteractionSpec, Interaction, interaction.learn, interaction.build),
    _Kind(VaryingSpec, VaryingTerm, varying.learn, varying.build),
]


def learn(name: str, spec: TermSpec, learning: Learning) -> Term:
    return next(k for k in _KINDS if isinstance(spec, k.spec)).learn(name, spec, learning)


def build(term: Term, table: Table) -> Table:
    """The term's columns, for complete rows that have those of the terms before it."""
    return next(k for k in _KINDS if isinstance(term, k.learnt)).build(term, table)


def spread(built: Table, rows: Ints, table: Table) -> Table:
    """`table`, with the columns that were `built` for these of its rows, and gaps in the rest."""
    whole = dict(table)
    for name, column in built.items():
        if name not in table:
            whole[name] = Column(np.full(row_count(table), np.nan))
            whole[name].values[rows] = column.values
    return whole
