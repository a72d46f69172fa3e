"""How well a fit predicts rows that it did not see."""

from dataclasses import dataclass

from groupr2.coding.encode import complete, encode
from groupr2.stats.arrays import Floats
from groupr2.stats.predictive import log_predictive
from groupr2.tables.table import Table, row_count
from worker.fitting.fit import Fit


@dataclass(frozen=True)
class HeldOut:
    """Each complete row's response and log density, and how many other rows there were."""

    y: Floats
    elpd: Floats
    dropped: int


def score_held_out(fit: Fit, given: Table, cores: int) -> HeldOut:
    coding, (table, rows) = fit.order.coding, complete(given)
    y = table[coding.response or ""].values
    elpd = log_predictive(fit.run.posterior, encode(coding, table), y, cores)
    return HeldOut(y, elpd, row_count(given) - len(rows))
