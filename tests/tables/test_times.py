"""Lags and folds read the same times in the same order."""

import numpy as np
import pytest

from groupr2.coding.folds import fold_times
from groupr2.coding.terms.series import earlier_rows
from groupr2.errors import InvalidInput
from groupr2.schemas.table import TableSpec
from groupr2.schemas.terms import LagsSpec
from groupr2.tables.place import Place
from groupr2.tables.table import text_column

PLACE = Place("data", TableSpec(dataset="stored"))


def rows_before(table):
    spec = LagsSpec(lags="x", orders=[1], time="t")
    return earlier_rows(spec, table, lambda row: (PLACE, row))[0].tolist()


@pytest.mark.parametrize(
    "first, second, third",
    [
        ("2024-01-31", "2024-01-31T12:00", "2024-01-31 12:00:00.5"),
        # The clocks go back, so the text sorts the wrong way.
        ("2024-10-27T02:30+02:00", "2024-10-27T02:00+01:00", "2024-10-27T02:15+01:00"),
        ("2023/12/31 23:00Z", "2024/01/01 00:00Z", "2024/01/01 01:00Z"),
        ("2023Q4", " 2024Q1", "2024Q2 "),
        ("9", "10", "11"),
    ],
)
def test_lags_and_folds_agree_on_the_order(first, second, third):
    table = {"t": text_column([second, third, None, first])}
    assert np.argsort(fold_times(table, "t")).tolist() == [3, 0, 1, 2]
    assert rows_before(table) == [3, 0, -1, -1]


@pytest.mark.parametrize(
    "times", [["2024-01-31", "2024-02-01T12:00", "soon"], ["2024-10", "2024-11", "2024-1"]]
)
def test_both_name_the_time_that_is_unclear(times):
    for read in (rows_before, lambda table: fold_times(table, "t")):
        with pytest.raises(InvalidInput, match=f"'{times[-1]}'"):
            read({"t": text_column(times)})
