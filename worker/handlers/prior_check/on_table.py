"""The part of a prior check that needs a table: `bayes_r2`, `m_eff_design` and the outcomes."""

from dataclasses import dataclass, replace

import numpy as np

from groupr2.coding.encode import offsets
from groupr2.coding.rows import Rows
from groupr2.fitting.replies import BINS, histogram
from groupr2.schemas.base import Histogram
from groupr2.schemas.coding import Coding
from groupr2.schemas.prior_check import Outcomes, PriorCheckOrder, Simulated
from groupr2.stats.arrays import Floats
from groupr2.stats.glm.outcomes import affordable_tables, implied
from groupr2.stats.glm.prior_draws import unobserved
from groupr2.stats.loo import thinning
from groupr2.stats.prior_predictive import draw_on_design
from groupr2.stats.summaries import describe, records
from groupr2.tables.table import Table

# So that a sum of squares is finite.
_LARGEST = 1e150


@dataclass(frozen=True)
class OnTable:
    bayes_r2: Floats
    # Shaped (draws, groups).
    effective_sizes: Floats
    outcomes: Outcomes


def on_table(
    order: PriorCheckOrder, coding: Coding, table: Table, rng: np.random.Generator
) -> OnTable:
    family, rows = coding.likelihood, Rows.of(coding, table)
    design, prior = rows.design, order.prior.numeric(order.sizes)
    given = offsets(coding, rows.table), rows.observed.y if family.baseline_sign else None
    glm = unobserved(family, design, rows.size, order.y_mean, order.prior.of_family(), *given)
    tables, factorised = affordable_tables(design.n, design.p, order.draws)
    exact = None
    if family.conjugate and not (design.varying or coding.weights):
        # Its weights are all alike and its table reduces, which affords many more draws.
        draws = order.draws // thinning(design, order.draws)
        exact, factorised = draw_on_design(design, prior, rng, draws), 0
    found = implied(glm, replace(prior, sigma_scale=1.0), rng, tables, factorised)
    centre, unit = (
        (order.y_mean, prior.sigma_scale * glm.dispersion**0.5)
        if family.identity_link
        else (0.0, 1.0)
    )

    def summary(name: str, values: Floats) -> Simulated:
        if name.endswith("_share"):
            return simulated(values, order.interval, 1)
        return _wide(values, 0.0 if name == "sd" else centre, unit, order.interval)

    named = {"response": found.responses} | found.statistics
    summaries = {name: summary(name, values) for name, values in named.items()}
    outcomes = Outcomes.model_validate(summaries | {"draws": tables, "rows": design.n})
    return OnTable(*(exact or (found.bayes_r2, found.effective_sizes)), outcomes)


def simulated(draws: Floats, interval: float, top: float | None = None) -> Simulated:
    (summary,) = records(describe(draws[None], interval))
    # A long tail would leave all the rest in one bin, so the last half percent shares one.
    top = top or float(np.quantile(draws, 0.995))
    return Simulated.model_validate(summary | {"histogram": histogram(draws, top)})


def _wide(values: Floats, centre: float, unit: float, interval: float) -> Simulated:
    """Of centre + unit · values, which can span many orders, so bins widen away from the centre."""

    def restored(each: Floats) -> Floats:
        with np.errstate(over="ignore"):
            return np.clip(centre + unit * each, -_LARGEST, _LARGEST)

    (summary,) = records(describe(restored(values)[None], interval))
    squeezed = np.arcsinh(values)
    low, high = np.quantile(squeezed, [0.005, 0.995])
    high = high if high - low > 1e-9 else low + np.arcsinh(1)
    counts, edges = np.histogram(np.clip(squeezed, low, high), BINS, (low, high))
    bins = Histogram(edges=restored(np.sinh(edges)).tolist(), mass=(counts / len(values)).tolist())
    return Simulated.model_validate(summary | {"histogram": bins})
