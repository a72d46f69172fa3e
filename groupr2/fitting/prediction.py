"""A fit's draws, applied to a table of new rows that `check_new_rows` has passed."""

import io
from dataclasses import dataclass

import numpy as np
from pydantic_core import to_json

from groupr2.coding.rows import Rows
from groupr2.fitting.model import Model
from groupr2.schemas.base import Estimate, Notice
from groupr2.schemas.coding import Coding
from groupr2.schemas.interval import interval_warnings
from groupr2.schemas.prediction import PredictionOrder, PredictionResult
from groupr2.stats.arrays import blocks
from groupr2.stats.families import FAMILIES
from groupr2.stats.summaries import Figures, records, total
from groupr2.tables.table import Table

NOT_CONVERGED = Notice(
    code="fit_not_converged",
    message="The fit did not converge, so its predictions may be off. See its warnings.",
)


@dataclass(frozen=True)
class Predicted:
    """A result whose `predictions` are still arrays, since there may be a million of them."""

    rest: PredictionResult
    expected: Figures
    predictive: Figures

    @property
    def columns(self) -> Figures:
        parts = {"expected": self.expected, "predictive": self.predictive}
        return {f"{of}_{name}": v for of, part in parts.items() for name, v in part.items()}

    def json(self) -> bytes:
        """The whole `PredictionResult`."""
        if not np.isfinite(list(self.columns.values())).all():
            raise ValueError("A prediction is not finite.")
        head, opening, tail = to_json(self.rest).partition(b'"predictions":[')
        text = io.BytesIO()
        text.write(head + opening)
        for rows in blocks(len(self.expected["mean"]), 100):
            means, new = (
                records({name: values[rows] for name, values in part.items()})
                for part in (self.expected, self.predictive)
            )
            block = [{"expected": e, "predictive": p} for e, p in zip(means, new, strict=True)]
            text.write((b"," if rows.start else b"") + to_json(block)[1:-1])
        text.write(tail)
        return text.getvalue()


def predict_table(model: Model, table: Table, order: PredictionOrder, cores: int) -> Predicted:
    expected, observed = model.predict(table, order.interval, cores)
    elpd = None
    if model.coding.response in table:
        pointwise = model.log_densities(Rows.of(model.coding, table), cores)
        estimate, se = total(pointwise)
        elpd = Estimate(estimate=estimate, se=se, n=len(pointwise))
    warnings = order.warnings + interval_warnings(order.interval, model.draws["intercept"].size)
    rest = PredictionResult(
        fit=order.fit, interval=order.interval, predictions=[], elpd=elpd, warnings=warnings
    )
    return Predicted(rest, expected, observed)


def summary_effort(coding: Coding) -> int:
    """What a row's summaries cost, against a Gaussian's. A count's quantiles are searched for."""
    family = FAMILIES[coding.family]
    binary = coding.size is None and family.largest(np.ones(1))[0] == 1
    return 5 if family.discrete and not binary else 1
