"""A fit's draws, applied to a table of new rows that `check_new_rows` has passed."""

import io
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from pydantic_core import to_json

from groupr2.coding.effects import unseen_effects
from groupr2.coding.encode import complete, encode
from groupr2.coding.response import responses, sizes
from groupr2.schemas.base import Estimate, Notice
from groupr2.schemas.coding import Coding
from groupr2.schemas.interval import interval_warnings
from groupr2.schemas.prediction import PredictionOrder, PredictionResult
from groupr2.stats import new_rows
from groupr2.stats.arrays import Floats, blocks
from groupr2.stats.families import FAMILIES
from groupr2.stats.posterior import NamedDraws
from groupr2.stats.summaries import Figures, records, total
from groupr2.tables.table import Table

NOT_CONVERGED = Notice(
    code="fit_not_converged",
    message="The fit did not converge, so its predictions may be off. See its warnings.",
)


@dataclass(frozen=True)
class Predictor:
    """All that prediction needs of a fit."""

    coding: Coding
    draws: NamedDraws
    noise: new_rows.Noise

    @classmethod
    def of(cls, coding: Coding, posterior: Mapping[str, Any], seed: int) -> "Predictor":
        """The `posterior`'s arrays may still be in the store."""
        family = FAMILIES[coding.family]
        draws = {name: np.ascontiguousarray(posterior[name][:]) for name in new_rows.needed(family)}
        return cls(coding, draws, new_rows.Noise.of(family, draws, seed))

    @property
    def nbytes(self) -> int:
        return self.noise.nbytes + sum(values.nbytes for values in self.draws.values())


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


def predict_table(fit: Predictor, table: Table, order: PredictionOrder, cores: int) -> Predicted:
    """No row's answer depends on the other rows."""
    coding, draws = fit.coding, fit.draws
    x, unknowns = encode(coding, table), unseen_effects(coding, draws, table)
    expected, observed = new_rows.predict(
        FAMILIES[coding.family],
        draws,
        x,
        sizes(coding, table),
        order.interval,
        fit.noise,
        cores,
        unknowns,
    )
    elpd = None
    if coding.response in table:
        pointwise = log_densities(coding, draws, complete(table)[0], cores)
        estimate, se = total(pointwise)
        elpd = Estimate(estimate=estimate, se=se, n=len(pointwise))
    warnings = order.warnings + interval_warnings(order.interval, draws["intercept"].size)
    rest = PredictionResult(
        fit=order.fit, interval=order.interval, predictions=[], elpd=elpd, warnings=warnings
    )
    return Predicted(rest, expected, observed)


def log_densities(coding: Coding, draws: NamedDraws, table: Table, cores: int) -> Floats:
    """The log predictive density of each row's response. The rows must be complete."""
    x, y, size = encode(coding, table), responses(coding, table), sizes(coding, table)
    unknowns = unseen_effects(coding, draws, table)
    return new_rows.log_predictive(FAMILIES[coding.family], draws, x, y, size, cores, unknowns)


def summary_effort(coding: Coding) -> int:
    """What a row's summaries cost, against a Gaussian's. A count's quantiles are searched for."""
    family = FAMILIES[coding.family]
    binary = coding.size is None and family.largest(np.ones(1))[0] == 1
    return 5 if family.discrete and not binary else 1
