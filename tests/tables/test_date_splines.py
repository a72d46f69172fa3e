"""Dates as predictors: a spline of them against one of days counted by hand, and as levels."""

import numpy as np
import pandas as pd
import pytest

from groupr2.cli.display_terms import show_effects
from groupr2.coding.encode import encode
from groupr2.coding.order import apply_terms, learn_fit
from groupr2.errors import InvalidInput
from groupr2.fitting.fit import fit
from groupr2.fitting.sampling import Budget
from groupr2.preparation.folds import prepare_folds
from groupr2.report import render
from groupr2.report.axis import DateAxis
from groupr2.schemas.folds import FoldOptions
from groupr2.tables.table import take_rows
from tests.tables.prepared import LIMITS, given, new_rows, prepared, request_for, said

RNG, N = np.random.default_rng(2), 48
Y, CURVE = RNG.normal(size=N), {"s": {"spline": "t", "df": 3}}
MONTHS = pd.date_range("2021-01-01", periods=N, freq="MS")
DATES = MONTHS.astype(str)


def elapsed(times, since):
    return (times - since) / pd.Timedelta(days=1)


def design(request):
    done = prepared(request)
    return encode(done.order.coding, done.data)


@pytest.mark.parametrize(
    ("times", "form"),
    [
        (MONTHS, "%Y-%m-%d"),
        (MONTHS, "%Y-%m"),
        (MONTHS, "%Y%m"),
        (MONTHS, "%b %Y"),
        (pd.date_range("1950", periods=N, freq="YS"), "%Y"),
        (pd.date_range("2024-10-26", periods=N, freq="h", tz="Europe/Berlin"), "%Y-%m-%d %H:%M%z"),
    ],
)
def test_a_spline_of_dates_is_one_of_elapsed_days(times, form):
    times = times[np.random.default_rng(0).permutation(N)]
    dated, counted = (
        prepared(request_for({"t": t[:40], "y": Y[:40]}, CURVE)).order.coding
        for t in (times.strftime(form), elapsed(times, times[0]))
    )
    found = encode(dated, new_rows(dated, {"t": times.strftime(form)})[0])
    wanted = encode(counted, new_rows(counted, {"t": elapsed(times, times[0])})[0])
    assert found == pytest.approx(wanted, abs=1e-9)


def test_new_dates_are_checked_and_their_range_is_told_in_dates():
    coding = prepared(request_for({"t": DATES, "y": Y}, CURVE)).order.coding
    assert not new_rows(coding, {"t": ["2025-03-15T12:00Z", "2025Q2"]})[1]
    far = said(new_rows(coding, {"t": ["2204-01-01"]})[1])["outside_training_range"]
    assert "9999-12-31" in new_rows(coding, {"t": ["9999-12-31 23:59:59.999999"]})[1][0].message
    assert "is 2204-01-01, where the training data ran from 2021-01-01 to 2024-12-01" in far
    for cells, message in ([DATES[0], "soon"], "'soon'"), ([DATES[0], None], "missing"):
        with pytest.raises(InvalidInput, match=message) as caught:
            new_rows(coding, {"t": cells})
        assert caught.value.faults[0][0] == "/data/columns/t/1"
    with pytest.raises(InvalidInput, match=r"'400'.*as a date"):
        new_rows(coding, {"t": [400]})


def test_a_date_that_cannot_be_read_is_named_in_its_own_row():
    cells = [None, *DATES[1:5], "2021-06-31", *DATES[6:]]
    with pytest.raises(InvalidInput, match="'2021-06-31' in row 5"):
        prepared(request_for({"t": cells, "y": Y}, CURVE, drop_incomplete=True))


@pytest.mark.parametrize("also", [[], ["t"]])
def test_one_column_is_the_time_of_a_spline_of_lags_and_of_folds(also):
    columns = {"t": np.repeat(DATES[:24], 2), "shop": ["a", "b"] * 24, "y": Y}
    lags = {"lags": "y", "orders": [1], "time": "t", "panel": "shop", "step": "month"}
    terms = CURVE | {"l": lags, "i": {"interaction": ["s", "shop"]}}
    request = request_for(columns, terms, groups={"g": [*terms, *also]})
    folds = prepare_folds(LIMITS, request, given(request), FoldOptions(time="t", folds=2))
    coding = learn_fit(folds.order.fit, take_rows(folds.table, np.arange(30)))[0].coding
    line = apply_terms(coding, take_rows(folds.table, np.arange(30, 46)))["s[1]"].values
    days = np.repeat(elapsed(MONTHS[:24], MONTHS[0]).to_numpy(), 2)[2:]
    assert line == pytest.approx((days[30:] - days[:30].mean()) / days[:30].std())
    new = {"t": ["2023-01-01"], "shop": ["a"]}
    history = {"t": [DATES[23]], "shop": ["a"], "y": [7]}
    table, _ = new_rows(folds.whole.coding, new, history, unseen="average")
    assert table["l[lag 1]"].values.tolist() == [7]


def test_a_spline_of_calendar_codes_warns():
    codes = MONTHS.strftime("%Y%m").astype(int)
    assert (
        "as text"
        in said(prepared(request_for({"t": codes, "y": Y}, CURVE)).order.warnings)[
            "dates_as_numbers"
        ]
    )
    assert "dates_as_numbers" not in said(
        prepared(request_for({"t": MONTHS.year, "y": Y}, CURVE)).order.warnings
    )


def as_levels(cells, **fields):
    request = request_for({"t": np.resize(cells, N), "y": Y}, {}, groups={"g": ["t"]}, **fields)
    return said(prepared(request).order.warnings)


@pytest.mark.parametrize(
    "form", ["%Y-%m-%d", "%Y-%m", "%Y-%m-%d %H:%M", "%b %Y", "%d.%m.%Y", "%m/%d/%y"]
)
def test_dates_as_levels_are_told_of_the_spline(form):
    cells = MONTHS.strftime(form)
    assert "spline" in as_levels([*cells[:6], "unknown"])["dates_as_categories"]
    assert "dates_as_categories" not in as_levels(cells[:6], categorical=["t"])
    with pytest.raises(InvalidInput, match=r"holds dates.*spline"):
        as_levels(cells)


@pytest.mark.parametrize(
    "cells",
    [
        ["May", "June"],
        ["Q1", "Q2"],
        ["18-24", "25-34"],
        ["1001-A", "1002-B"],
        ["1990-1999", "2000-2009"],
    ],
)
def test_other_levels_are_not_dates(cells):
    assert "dates_as_categories" not in as_levels(cells)


def test_a_stray_word_among_numbers_that_could_be_years_is_still_refused():
    with pytest.raises(InvalidInput, match="mostly numbers"):
        as_levels(["1850", "1920", "2010", "n/a"])


def test_the_curve_is_given_and_drawn_against_dates(capsys):
    days = elapsed(MONTHS, MONTHS[0]).to_numpy()
    terms = {"s": {"spline": "t", "df": 1}, "other": {"spline": "x", "df": 1}}
    columns = {"t": DATES, "x": Y[::-1], "y": days / 100 + Y / 100}
    sampler = {"engine": "gibbs", "seed": 1, "chains": 2, "draws": 200}
    request = request_for(columns, terms, sampler=sampler)
    result = fit(request, given(request), None, LIMITS, Budget(1)).result
    dated, other = result.model_dump()["effects"]
    points = pd.DataFrame(dated["points"])
    assert points["date"].iloc[[0, -1]].tolist() == [DATES[0], DATES[-1]]
    assert elapsed(pd.to_datetime(points["date"]), MONTHS[0]).tolist() == points["at"].tolist()
    assert (abs(points["mean"] - (points["at"] - days.mean()) / 100) <= 4 * points["sd"]).all()
    assert "date" not in other["points"][0]
    assert ">2023</text>" in render("fit", "job", result.model_dump_json().encode())
    show_effects(result.model_dump())
    assert DATES[-1] in capsys.readouterr().out


@pytest.mark.parametrize("days", [1e-4, 0.01, 0.3, 1, 3, 10, 45, 70, 100, 400, 800, 5000, 2e5])
def test_an_axis_of_dates_has_a_few_round_ticks_in_their_places(days):
    origin = pd.Timestamp("1823-12-30T05:00")
    axis = DateAxis([0, days], 48, 290, origin.isoformat() + "+01:00")
    assert 1 <= len(axis.ticks) <= 6 and 0 <= min(axis.ticks) <= max(axis.ticks) <= days + 1e-5
    for tick in axis.ticks:
        assert axis.label(tick) in str(
            origin.as_unit("s") + pd.Timedelta(round(tick * 86_400), "s").as_unit("s")
        )
