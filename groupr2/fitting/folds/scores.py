"""What one fold says of the rows that it held out."""

from dataclasses import dataclass

import numpy as np

from groupr2.coding.effects import unseen_effects
from groupr2.coding.encode import encode
from groupr2.coding.predict import Predictor, log_densities
from groupr2.coding.response import responses, sizes
from groupr2.fitting.folds import FoldFit
from groupr2.schemas.base import Reply
from groupr2.stats import new_rows
from groupr2.stats.arrays import Floats
from groupr2.stats.families import FAMILIES
from groupr2.tables.table import row_count


class FoldFacts(Reply):
    training_rows: int
    converged: bool
    dropped_columns: list[str]
    auto_groups: dict[str, list[str]] | None
    event: str | None
    # The training rows' responses over their trials or exposure.
    base_rate: float
    # How many held-out rows have a level that the training rows lack.
    unseen_rows: int


@dataclass(frozen=True)
class FoldScores:
    facts: FoldFacts
    # By name, a figure for each held-out row.
    figures: dict[str, Floats]


def score_fold(fold: FoldFit, cores: int) -> FoldScores:
    coding, table = fold.order.coding, fold.held_out
    fit = Predictor.of(coding, fold.run.posterior, fold.order.seed)
    size, unknowns = sizes(coding, table), unseen_effects(coding, fit.draws, table)
    expected, predictive = new_rows.predict(
        FAMILIES[coding.family],
        fit.draws,
        encode(coding, table),
        size,
        fold.order.interval,
        fit.noise,
        cores,
        unknowns,
    )
    facts = FoldFacts(
        training_rows=row_count(fold.training),
        converged=fold.run.diagnostics.converged,
        dropped_columns=coding.dropped,
        auto_groups=coding.auto_groups,
        event=coding.event,
        base_rate=responses(coding, fold.training).sum() / sizes(coding, fold.training).sum(),
        unseen_rows=int(np.any(unknowns.present, axis=1).sum()) if unknowns else 0,
    )
    figures = {
        "observed": responses(coding, table),
        "size": size,
        "expected_mean": expected["mean"],
        "predictive_lower": predictive["lower"],
        "predictive_upper": predictive["upper"],
        "elpd": log_densities(coding, fit.draws, table, cores),
    }
    return FoldScores(facts, figures)
