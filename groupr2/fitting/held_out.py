"""How well a fit predicts rows that it did not see."""

from dataclasses import dataclass

from groupr2.coding.encode import complete
from groupr2.coding.predict import log_densities
from groupr2.coding.response import responses
from groupr2.fitting.fit import Fit
from groupr2.stats.arrays import Floats
from groupr2.tables.table import Table, row_count


@dataclass(frozen=True)
class HeldOut:
    """Each complete row's response and log density, and how many other rows there were."""

    y: Floats
    elpd: Floats
    dropped: int


def score_held_out(fit: Fit, given: Table, cores: int) -> HeldOut:
    coding, (table, rows) = fit.order.coding, complete(given)
    y = responses(coding, table)
    elpd = log_densities(coding, fit.run.posterior, table, cores)
    return HeldOut(y, elpd, row_count(given) - len(rows))
