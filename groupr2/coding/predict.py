"""A fit's draws, applied to a table of new rows that `check_new_rows` has passed."""

from groupr2.coding.effects import unseen_effects
from groupr2.coding.encode import complete, encode
from groupr2.schemas.base import Estimate
from groupr2.schemas.coding import Coding
from groupr2.schemas.interval import interval_warnings
from groupr2.schemas.prediction import Prediction, PredictionOrder, PredictionResult
from groupr2.stats.arrays import Floats
from groupr2.stats.loo import total
from groupr2.stats.posterior import NamedDraws
from groupr2.stats.predictive import log_predictive, predict
from groupr2.stats.summaries import records
from groupr2.tables.table import Table


def predict_table(
    coding: Coding, draws: NamedDraws, seed: int, table: Table, order: PredictionOrder, cores: int
) -> PredictionResult:
    """`coding`, `draws` and `seed` are the fit's. No row's answer depends on the other rows."""
    x, unknowns = encode(coding, table), unseen_effects(coding, draws, table)
    expected, observed = predict(draws, x, order.interval, seed, cores, unknowns)
    elpd = None
    if coding.response in table:
        pointwise = log_densities(coding, draws, complete(table)[0], cores)
        estimate, se = total(pointwise)
        elpd = Estimate(estimate=estimate, se=se, n=len(pointwise))
    return PredictionResult(
        fit=order.fit,
        interval=order.interval,
        predictions=[
            Prediction.model_validate({"expected": mean, "predictive": new})
            for mean, new in zip(records(expected), records(observed), strict=True)
        ],
        elpd=elpd,
        warnings=order.warnings + interval_warnings(order.interval, draws["sigma"].size),
    )


def log_densities(coding: Coding, draws: NamedDraws, table: Table, cores: int) -> Floats:
    """The log predictive density of each row's response. The rows must be complete."""
    x, y = encode(coding, table), table[coding.response or ""].values
    return log_predictive(draws, x, y, cores, unseen_effects(coding, draws, table))
