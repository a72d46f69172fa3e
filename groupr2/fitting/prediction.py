"""A fit's draws, applied to a table of new rows that `check_new_rows` has passed."""

import io
from dataclasses import dataclass, field

import numpy as np
from pydantic_core import to_json

from groupr2.coding.rows import Rows
from groupr2.fitting.model import Model
from groupr2.presentation import time_label
from groupr2.schemas.base import Estimate, Notice
from groupr2.schemas.coding import Coding
from groupr2.schemas.interval import interval_warnings
from groupr2.schemas.prediction import PredictionOrder, PredictionResult
from groupr2.stats.arrays import Floats, blocks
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
    # By class, or by time.
    probabilities: Figures = field(default_factory=dict)
    survival: dict[str, Figures] = field(default_factory=dict)

    @property
    def columns(self) -> Figures:
        parts = {"expected": self.expected, "predictive": self.predictive}
        parts |= {"probabilities": self.probabilities}
        parts |= {f"survival_{time}": figures for time, figures in self.survival.items()}
        return {f"{of}_{name}": v for of, part in parts.items() for name, v in part.items()}

    def json(self) -> bytes:
        """The whole `PredictionResult`."""
        if not np.isfinite(list(self.columns.values())).all():
            raise ValueError("A prediction is not finite.")
        head, opening, tail = to_json(self.rest).partition(b'"predictions":[')
        text = io.BytesIO()
        text.write(head + opening)
        for rows in blocks(len(self.expected["mean"]), 10 * len(self.columns)):
            means, new, classes, *times = (
                records({name: values[rows] for name, values in part.items()})
                for part in (
                    self.expected,
                    self.predictive,
                    self.probabilities,
                    *self.survival.values(),
                )
            )
            block: list[dict[str, object]] = [
                {"expected": e, "predictive": p} for e, p in zip(means, new, strict=True)
            ]
            for i, row in enumerate(block if classes or self.rest.times is not None else ()):
                row |= (
                    {"probabilities": classes[i]}
                    if classes
                    else {"survival": [t[i] for t in times]}
                )
            text.write((b"," if rows.start else b"") + to_json(block)[1:-1])
        text.write(tail)
        return text.getvalue()


def predict_table(model: Model, table: Table, order: PredictionOrder, cores: int) -> Predicted:
    expected, observed = model.predict(table, order.interval, cores)
    elpd = None
    coding, chances = model.coding, model.chances(table, order.times, order.interval, cores)
    scorable = all(name in table for name in (coding.response, coding.status) if name)
    if scorable and len(rows := Rows.of(coding, table)):
        pointwise = model.log_densities(rows, cores)
        estimate, se = total(pointwise)
        elpd = Estimate(estimate=estimate, se=se, n=len(pointwise))
    warnings = order.warnings + interval_warnings(order.interval, model.draws["intercept"].size)
    rest = PredictionResult(
        fit=order.fit, interval=order.interval, predictions=[], elpd=elpd, warnings=warnings
    )
    if coding.last_time is not None:
        rest.times, survival = order.times, zip(map(time_label, order.times), chances, strict=True)
        rest.warnings += _beyond_follow_up(coding.last_time, order.times, observed["median"])
        return Predicted(rest, expected, observed, survival=dict(survival))
    classes = zip(coding.classes or (), chances, strict=False)
    return Predicted(rest, expected, observed, {name: each["mean"] for name, each in classes})


def _beyond_follow_up(last: float, times: list[float], medians: Floats) -> list[Notice]:
    late = [f"{count} of the times asked for"] if (count := sum(t > last for t in times)) else []
    late += [f"the median times of {count} row(s)"] if (count := (medians > last).sum()) else []
    message = (
        f"Follow-up ended at {last:g}, before {' and '.join(late)}. Beyond it the last hazard is "
        "taken to go on unchanged, which no row has shown."
    )
    return [Notice(code="beyond_follow_up", message=message)] if late else []


def summary_effort(coding: Coding, times: int = 0) -> int:
    """What a row's summaries cost, against a Gaussian's. A count's quantiles are searched for."""
    family = FAMILIES[coding.family]
    if family.baseline_sign:
        return 2 + len(coding.points) + times
    binary = coding.size is None and family.largest(np.ones(1))[0] == 1
    if family.response == "amounts":
        return 50 if coding.precision else 3
    return 5 if family.discrete and not binary else 1
