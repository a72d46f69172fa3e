"""Warning of lags that show a fold what it is meant not to see."""

import numpy as np

from groupr2.coding.folds import fold_times
from groupr2.coding.terms.lags import lagged_rows
from groupr2.coding.wording import listed
from groupr2.errors import quoted
from groupr2.schemas.base import Notice
from groupr2.schemas.fit import FitRequest
from groupr2.schemas.terms import LagsSpec
from groupr2.stats.arrays import Ints
from groupr2.tables.place import Place
from groupr2.tables.table import Table, row_count


def leak_warnings(
    fit: FitRequest, time: str | None, table: Table, rows: Ints, assignment: Ints
) -> list[Notice]:
    """`assignment` has the folds of these `rows` of the whole table."""
    lags = {name: spec for name, spec in fit.terms.items() if isinstance(spec, LagsSpec)}
    if time:
        position = fold_times(table, time)
    else:
        lags = {name: spec for name, spec in lags.items() if spec.lags == fit.response}
        position = np.full(row_count(table), np.nan)
        position[rows] = assignment
    leaking = []
    for name, spec in lags.items():
        earlier = lagged_rows(spec, table, Place("data", fit.data))[:, rows]
        ahead = np.append(position, np.nan)[earlier] - position[rows]
        if ((ahead if time else np.abs(ahead)) > 0).any():
            leaking.append(name)
    if not leaking:
        return []
    message = (
        f"Through the lags {listed(leaking)}, folds are trained on responses that they hold out, "
        "so the scores may be too good. Fold by time, or by cluster with the lags' panel."
    )
    if time:
        message = (
            f"The lags {listed(leaking)} take values from rows that are later in {quoted(time)}, "
            "so the scores are not those of forecasts. Give the lags that time too, and a panel "
            "if there are several series."
        )
    return [Notice(code="lags_leak", message=message)]
