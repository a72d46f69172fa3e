"""A file's periods are the counts that they were released as, except to a calendar step."""

import numpy as np
import pandas as pd
import pytest

from groupr2.preparation.fit import prepare_fit
from groupr2.preparation.given import Given
from groupr2.preparation.new_rows import read_new_rows
from groupr2.schemas.table import TableSpec
from groupr2.store.tables import pack_table, unpack_table
from groupr2.tables.place import Place
from tests.tables.prepared import LIMITS, request_for
from tests.tables.test_files import cells, read
from tests.tables.test_formats import written

STEPS = np.tile([0, 1, 2, 4, 5, 6], 4)
MONTHS = pd.period_range("2024-01", periods=7, freq="M")[STEPS]
REST = {"y": np.random.default_rng(1).normal(size=24), "farm": np.repeat(list("abcd"), 6)}
LAGS = {"lags": "y", "orders": [1], "time": "t", "panel": "farm"}
FORMS = {
    "parquet": ("to_parquet", lambda times: times),
    "feather": ("to_feather", lambda times: times),
    "categorical": ("to_feather", pd.Categorical),
}


def uploaded(form, times):
    write, wrap = FORMS[form]
    table = read(written(getattr(pd.DataFrame({"t": wrap(times), **REST}), write))).table
    return Given(Place("data", TableSpec(dataset="stored")), unpack_table(pack_table(table)))


def fitted(given, column, **fields):
    terms = fields.pop("terms", {})
    request = request_for({"y": [0]}, terms, groups={"g": [column]}, drop_incomplete=True, **fields)
    return prepare_fit(request, given, None, LIMITS)


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize(
    ("column", "fields"), [("t", {}), ("t", {"categorical": ["t"]}), ("l", {"terms": {"l": LAGS}})]
)
def test_periods_fit_and_predict_as_their_counts_do(form, column, fields):
    counts, periods = uploaded(form, 648 + STEPS), uploaded(form, MONTHS)
    released, fresh = (fitted(given, column, **fields) for given in (counts, periods))
    assert fresh.order.coding == released.order.coding
    if column == "t":
        old, new = (
            read_new_rows(LIMITS, given, released.order.coding, scored=False)[0]["t"]
            for given in (counts, periods)
        )
        assert new.levels == old.levels and new.values.tolist() == old.values.tolist()


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("categorical", [[], ["t"]])
def test_a_calendar_step_counts_stored_periods(form, categorical):
    terms = {"l": LAGS | {"step": "month"}}
    done = fitted(uploaded(form, MONTHS), "l", terms=terms, categorical=categorical)
    wanted = np.where(np.isin(STEPS, [0, 4]), np.nan, np.roll(REST["y"], 1))
    np.testing.assert_equal(done.data["l[lag 1]"].values, wanted)


def test_categoricals_of_pandas_own_types_are_no_damage():
    frame = pd.DataFrame({"t": pd.Categorical([MONTHS[1], None]), "band": pd.cut([1, 2], 2)})
    content = written(frame.to_feather)
    assert cells(content) == {"t": ["649", None]}
    assert [notice.code for notice in read(content).notices] == ["column_skipped"]
