"""Lags that count by the calendar, against pandas' own, and the warnings of those that don't."""

import json

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from pydantic import ValidationError

from groupr2.coding.order import before_folds, learn_fit
from groupr2.errors import InvalidInput
from groupr2.preparation.fit import prepare_fit
from groupr2.preparation.given import Given
from groupr2.preparation.new_rows import read_new_rows
from groupr2.schemas.coding import Coding
from groupr2.schemas.dataset import Reading, ReadOptions
from groupr2.schemas.table import TableSpec
from groupr2.schemas.terms import LagsSpec
from groupr2.tables.files.arrow import read_arrow
from groupr2.tables.files.extent import Extent
from groupr2.tables.place import Place
from tests.shared import shared_json
from tests.tables.prepared import LIMITS, new_rows, prepared, raw, request_for, said

# pandas' frequency, and a way to write its times.
WRITTEN = [
    ("hour", "h", "%Y-%m-%dT%H:%M"),
    ("hour", "h", "#%Y%m%d%H"),
    ("day", "D", "%Y-%m-%d"),
    ("day", "D", "%Y/%m/%d"),
    ("day", "D", "%d%b%Y"),
    ("day", "D", "#%Y%m%d"),
    ("business_day", "B", "%Y-%m-%d"),
    ("business_day", "B", "#%Y%m%d"),
    ("week", "W-SUN", "%Y-%m-%d"),
    ("week", "W-MON", "%G-W%V"),
    ("week", "W-MON", "%G-%V"),
    ("week", "W-MON", "#%G%V"),
    ("month", "ME", "%Y-%m-%d"),
    ("month", "BME", "%Y-%m-%d"),
    ("month", "WOM-1FRI", "%Y-%m-%d"),
    ("month", "MS", "%Y-%m"),
    ("month", "MS", "%YM%m"),
    ("month", "MS", "%B %Y"),
    ("month", "MS", "#%Y%m"),
    ("month", "MS", "#%Y.%m"),
    ("quarter", "QE", "%Y-%m-%d"),
    ("quarter", "QS", "%YQ{q}"),
    ("quarter", "QS", "Q{q} %Y"),
    ("quarter", "QS", "%Y-{q}"),
    ("quarter", "QS", "#%Y{q}"),
    ("quarter", "QE", "#%Y%m"),
    ("year", "YE", "%Y-%m-%d"),
]
# Over a leap day, and for weeks over a year that has 53.
START = {"hour": "2020-02-28 20:00", "week": "2020-10-01"}
KEPT = np.delete(np.arange(30), [9, 10, 17])


def written(step, freq, form):
    times = pd.date_range(START.get(step, "2020-02-10"), periods=30, freq=freq)
    cells = [time.strftime(form).format(q=time.quarter) for time in times]
    return np.array([float(cell[1:]) for cell in cells] if form[0] == "#" else cells)


def series(times, x=None, columns=(), **lags):
    x = np.arange(len(times)) if x is None else x
    y = np.random.default_rng(0).normal(size=len(times))
    terms = {"l": {"lags": "x", "orders": [1], "time": "t"} | lags}
    return request_for({"t": times, "x": x, "y": y} | dict(columns), terms)


def lagged(request, order=1):
    return prepared(request).data[f"l[lag {order}]"].values


def days(*cells):
    return {"t": cells, "x": np.ones(len(cells))}


@pytest.mark.parametrize(("step", "freq", "form"), WRITTEN)
def test_a_calendar_step_finds_the_period_and_jumps_no_gap(step, freq, form):
    kept = np.random.default_rng(1).permutation(KEPT)
    request = series(written(step, freq, form)[kept], kept, step=step, orders=[3])
    np.testing.assert_equal(lagged(request, 3), np.where(np.isin(kept - 3, kept), kept - 3, np.nan))
    assert (
        set(said(prepared(request).order.warnings)) & {"uneven_dates", "dates_as_numbers"} == set()
    )


@pytest.mark.parametrize(("step", "freq", "form"), WRITTEN)
def test_without_a_step_a_gap_or_a_code_names_the_step_to_set(step, freq, form):
    times, code = written(step, freq, form), "dates_as_numbers" if "#" in form else "uneven_dates"
    request = series(times[KEPT], KEPT)
    assert f'step set to "{step}"' in said(prepared(request).order.warnings)[code]
    assert "uneven_dates" not in said(prepared(series(times)).order.warnings)
    if code == "uneven_dates":
        assert lagged(request)[1:].tolist() == KEPT[:-1].tolist()


@pytest.mark.parametrize(
    ("step", "freq"),
    [
        ("hour", "h"),
        ("day", "D"),
        ("week", "W"),
        ("week", "W-WED"),
        ("month", "M"),
        ("quarter", "Q"),
        ("quarter", "Q-MAR"),
        ("year", "Y"),
    ],
)
def test_periods_as_pandas_writes_them(step, freq):
    times = pd.period_range("1965-02-27", periods=30, freq=freq)[KEPT].astype(str)
    wanted = np.where(np.isin(KEPT - 1, KEPT), KEPT - 1, np.nan)
    np.testing.assert_equal(lagged(series(times, KEPT, step=step)), wanted)


@pytest.mark.parametrize("told", [True, False])
@pytest.mark.parametrize(("step", "freq"), [("day", "D"), ("week", "W"), ("quarter", "Q")])
def test_periods_in_a_file_whether_or_not_arrow_knows_their_type(step, freq, told):
    times = pd.period_range("2020-02-27", periods=30, freq=freq)[KEPT]
    data = pa.table(pd.DataFrame({"t": times, "x": KEPT, "y": np.sin(KEPT)}))
    if not told:
        notes = {"ARROW:extension:name": "pandas.period"}
        notes["ARROW:extension:metadata"] = json.dumps({"freq": times.freqstr})
        data = data.set_column(0, pa.field("t", pa.int64(), metadata=notes), [times.asi8])

    def sent(rows):
        table = read_arrow(
            rows, Reading(format="parquet"), ReadOptions(), Extent(LIMITS.settings)
        ).table
        return Given(Place("data", TableSpec(dataset="stored")), table)

    done = prepare_fit(series(KEPT, step=step), sent(data), None, LIMITS)
    wanted = np.where(np.isin(KEPT - 1, KEPT), KEPT - 1, np.nan)
    np.testing.assert_equal(done.data["l[lag 1]"].values, wanted)
    rows, history = sent(data[-1:]), sent(data[:-1])
    table, _ = read_new_rows(LIMITS, rows, done.order.coding, scored=False, history=history)
    assert table["l[lag 1]"].values.tolist() == [28]


@pytest.mark.parametrize("zone", ["Europe/London", "America/New_York", "Asia/Kolkata"])
@pytest.mark.parametrize(("step", "freq", "count"), [("hour", "h", 6000), ("day", "D", 250)])
def test_changing_the_clocks_makes_no_gap_and_no_repeat(zone, step, freq, count):
    times = pd.date_range("2024-03-05", periods=count, freq=freq, tz=zone).astype(str)
    assert lagged(series(times, step=step))[1:].tolist() == list(range(count - 1))
    assert "uneven_dates" not in said(prepared(series(times)).order.warnings)


def test_codes_may_be_written_as_decimals():
    times = [f"{code:.1f}" for code in written("month", "MS", "#%Y%m")]
    assert lagged(series(times, step="month"))[1:].tolist() == list(range(29))


def test_a_holiday_is_a_missing_business_day_and_a_weekend_is_not():
    times = pd.bdate_range("2024-12-16", "2024-12-31").drop("2024-12-25").astype(str)
    lacking = np.isnan(lagged(series(times, step="business_day")))
    assert times[lacking].tolist() == ["2024-12-16", "2024-12-26"]
    assert "holidays" in said(prepared(series(times)).order.warnings)["uneven_dates"]


def test_a_weekend_is_a_gap_in_a_series_that_has_others():
    times = pd.date_range("2024-01-01", periods=28).delete([12, 13]).astype(str)
    assert '"day"' in said(prepared(series(times)).order.warnings)["uneven_dates"]


@pytest.mark.parametrize("freq", ["15min", "70min", "8D", "10D", "2W", "4W", "6MS"])
def test_a_pace_that_is_no_unit_still_shows_its_gaps(freq):
    times = pd.date_range("2024-01-01", periods=30, freq=freq).astype(str)
    assert "uneven_dates" not in said(prepared(series(times)).order.warnings)
    assert "2 gap" in said(prepared(series(times[KEPT])).order.warnings)["uneven_dates"]


@pytest.mark.parametrize("first", [1, 1990, 20001, 200001, 1_700_000_000])
def test_a_counter_is_no_calendar_code(first):
    assert "dates_as_numbers" not in said(prepared(series(first + np.arange(40))).order.warnings)


def test_each_series_of_a_panel_has_its_own_gaps_and_days_of_the_month():
    a, b = (pd.date_range("2023-01-01", periods=6, freq=f).astype(str) for f in ("MS", "ME"))
    shop = {"shop": ["a"] * 6 + ["b"] * 5}
    request = series([*a, *b.delete(2)], columns=shop, step="month", panel="shop")
    np.testing.assert_equal(lagged(request), [np.nan, 0, 1, 2, 3, 4, np.nan, 6, np.nan, 8, 9])


def test_a_fold_keeps_the_lags_of_the_whole_calendar():
    request = series(written("month", "MS", "#%Y%m")[KEPT], KEPT, step="month")
    table = {
        n: c.take(np.arange(1, 27, 2)) for n, c in before_folds(request, raw(request))[0].items()
    }
    rows = learn_fit(request, table)[1]
    assert rows.table["l[lag 1]"].values.tolist() == [k - 1 for k in KEPT[1::2] if k - 1 in KEPT]


@pytest.mark.parametrize(
    ("step", "times", "row", "message"),
    [
        ("month", ["2024-01-01", "2024-01-31"], 1, "same month as row 0"),
        ("hour", ["2024-10-27 02:00", "2024-10-27 02:00"], 1, "clocks went back"),
        ("hour", ["2024-01-01T00:00Z", "2024-01-01T01:00"], 1, "offset from UTC"),
        ("business_day", ["2024-01-05", "2024-01-06"], 1, "weekend"),
        ("day", ["2024-01", "2024-02"], 0, 'whole month.*step "month"'),
        ("month", [202412, 202413], 1, "'202413'"),
        ("day", ["2023-02-28", "2023-02-29"], 1, "'2023-02-29'"),
        ("day", ["01/02/2024", "02/02/2024"], 0, "ISO 8601"),
        ("week", [202152, 202153], 1, "'202153'"),
        ("day", [1, 2], 0, "cannot count"),
        (1, ["2024-01-01", "2024-01-02"], 0, 'step such as "day"'),
    ],
)
def test_times_that_a_step_refuses(step, times, row, message):
    with pytest.raises(InvalidInput, match=message) as caught:
        prepared(series(times, step=step))
    assert caught.value.faults[0][0] == f"/data/columns/t/{row}"


@pytest.mark.parametrize("step", ["months", 0, True])
def test_a_wrong_step_is_one_fault_that_lists_the_units(step):
    with pytest.raises(ValidationError, match="business_day") as caught:
        LagsSpec(lags="x", orders=[1], time="t", step=step)
    assert [error["loc"] for error in caught.value.errors()] == [("step",)]


DAILY = pd.date_range("2023-01-01", periods=40).astype(str)


@pytest.mark.parametrize("then", ["2023-02-11", "2023-02-16", "2023-03-09", "2023-09-15"])
def test_one_stale_row_of_history_is_warned_of_or_refused(then):
    loose, strict = (prepared(series(DAILY, step=s)).order.coding for s in (None, "day"))
    stored = loose.model_dump()
    del stored["derived"][0]["pace"]
    for coding in (loose, Coding.model_validate(stored)):
        assert "step" in said(new_rows(coding, days(then), days("2023-02-09"))[1])["uneven_dates"]
    for coding in (loose, Coding.model_validate(stored), strict):
        assert not new_rows(coding, days("2023-02-10"), days("2023-02-09"))[1]
    with pytest.raises(InvalidInput, match=r"1 day\(s\) before row 0"):
        new_rows(strict, days(then), days("2023-02-09"))


def test_history_is_judged_by_the_pace_of_the_fit_or_else_by_its_own():
    coding = prepared(series(written("month", "ME", "%Y-%m-%d"))).order.coding
    assert not new_rows(coding, days("2024-02-29"), days("2024-01-31"))[1]
    assert new_rows(coding, days("2024-02-02"), days("2024-02-01"))[1]
    coding.lags[0].pace = None
    history = days("2023-12-31", "2024-01-31")
    assert not new_rows(coding, days("2024-02-29"), history)[1]
    assert '"month"' in said(new_rows(coding, days("2024-03-31"), history)[1])["uneven_dates"]


def test_new_rows_may_write_their_periods_otherwise():
    codes = written("month", "MS", "#%Y%m")
    coding = prepared(series(codes, step="month")).order.coding
    table, _ = new_rows(coding, {"t": ["2025-01-31"]}, {"t": [202411, 202412], "x": [3, 4]})
    assert table["l[lag 1]"].values.tolist() == [4]
    with pytest.raises(InvalidInput, match='step set to "month"'):
        new_rows(prepared(series(codes)).order.coding, days(202501), days(202412))


def test_test_data_drops_the_row_after_its_gap():
    coding = prepared(series(DAILY, step="day")).order.coding
    rows = days("2024-02-28", "2024-02-29", "2024-03-02", "2024-03-03") | {"y": np.arange(4)}
    table, _ = new_rows(coding, rows, scored=True)
    np.testing.assert_equal(table["l[lag 1]"].values, [np.nan, 1, np.nan, 1])


@pytest.mark.parametrize(
    ("case", "step", "n", "slope"),
    [
        ("lag_month_text_gap", "month", 78, 2.02),
        ("lag_midweek_gap", "day", 61, 2.05),
        ("lag_yyyymm", "month", 54, 1.99),
    ],
)
def test_the_reported_cases(case, step, n, slope):
    sent = shared_json(f"cases/open/{case}.json")
    columns, lags = sent["data"]["columns"], sent["terms"]["l"]
    warnings = prepared(request_for(columns, {"l": lags})).order.warnings
    assert any(f'step set to "{step}"' in each.message for each in warnings)
    x = lagged(request_for(columns, {"l": lags | {"step": step}}), lags["orders"][0])
    known = ~np.isnan(x)
    assert known.sum() == n
    assert np.polyfit(x[known], np.array(columns["y"])[known], 1)[0] == pytest.approx(
        slope, abs=0.005
    )
