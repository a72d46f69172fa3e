"""What one fold says of the rows that it held out."""

from dataclasses import dataclass

import numpy as np

from groupr2.coding.effects import unseen_effects
from groupr2.fitting.folds import FoldFit
from groupr2.fitting.model import Model
from groupr2.schemas.base import Reply
from groupr2.stats.arrays import Floats


class FoldFacts(Reply):
    training_rows: int
    converged: bool
    dropped_columns: list[str]
    auto_groups: dict[str, list[str]] | None
    event: str | None
    # How many held-out rows have a level that the training rows lack.
    unseen_rows: int


@dataclass(frozen=True)
class FoldScores:
    facts: FoldFacts
    # By name, a figure for each held-out row.
    figures: dict[str, Floats]


def score_fold(fold: FoldFit, cores: int) -> FoldScores:
    coding, rows = fold.order.coding, fold.held_out
    assert rows is not None
    model = Model.of(coding, fold.run.posterior, fold.order.seed)
    expected, predictive = model.predict(rows.table, fold.order.interval, cores)
    unknowns = unseen_effects(model.coding, model.draws, rows.table)
    facts = FoldFacts(
        training_rows=len(fold.training),
        converged=fold.run.diagnostics.converged,
        dropped_columns=coding.dropped,
        auto_groups=coding.auto_groups,
        event=coding.event,
        unseen_rows=int(np.any(unknowns.present, axis=1).sum()) if unknowns else 0,
    )
    figures = {
        "observed": rows.observed.y,
        "size": rows.size,
        "expected_mean": expected["mean"],
        "predictive_lower": predictive["lower"],
        "predictive_upper": predictive["upper"],
        "elpd": model.log_densities(rows, cores),
    }
    if fold.weights:
        figures |= {"weight": fold.weights.values, "copies": fold.weights.copies}
    if coding.likelihood.response == "times":
        figures["expected_median"] = expected["median"]
    return FoldScores(facts, figures)
