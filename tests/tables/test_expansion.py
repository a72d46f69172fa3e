"""What a request would expand to is refused, or weighed, before it is built."""

import numpy as np
import pytest

from groupr2.coding import grouping, learn
from groupr2.coding.terms import interaction, spline
from groupr2.errors import InvalidInput, TooLarge
from groupr2.limits import Limits
from groupr2.preparation import fit
from groupr2.preparation.fit import prepare_fit
from groupr2.settings import Settings
from tests.tables.prepared import given, prepared, request_for

RNG = np.random.default_rng(1)
TWELVE = dict(zip("xzy", RNG.normal(size=(3, 12)), strict=True))
CURVES = {"a": {"spline": "x", "df": 10}, "b": {"spline": "z", "df": 10}}


class Heavy(Exception):
    pass


def light_only(cells):
    if cells > 150_000:
        raise Heavy


@pytest.fixture
def never(monkeypatch):
    def forbid(module, name):
        monkeypatch.setattr(module, name, lambda *_: pytest.fail(f"{name} was reached"))

    return forbid


def shared(members, count):
    return {"groups": {f"g{i}": members for i in range(count)}, "overlap": True}


def test_an_interaction_in_many_groups_is_never_built(never):
    never(interaction, "_products")
    terms = CURVES | {"i": {"interaction": ["a", "b", "a", "b"]}}
    with pytest.raises(TooLarge, match="coded columns: 200,000"):
        prepared(request_for(TWELVE, terms, **shared(["i"], 20)))


@pytest.mark.parametrize("terms", [{}, {"l": {"lags": "t", "orders": [0]}}])
def test_levels_in_many_groups_are_never_copied(never, terms):
    never(learn, "dropped_notices")
    columns = {"y": RNG.normal(size=402), "t": [f"v{i // 2}" for i in range(402)]}
    with pytest.raises(TooLarge, match="coded columns: 20,200"):
        prepared(request_for(columns, terms, **shared(list(terms) or ["t"], 101)))


def test_a_design_that_just_fits_is_accepted_and_one_more_part_is_not():
    limits, terms = Limits(Settings(max_columns=60)), {"a": CURVES["a"]}
    # The control takes the spline's line, so each part has nine columns.
    fits, over = (request_for(TWELVE, terms, controls=["x"], **shared(["a"], n)) for n in (6, 7))
    assert prepare_fit(fits, given(fits), None, limits).order.coding.p == 54
    with pytest.raises(TooLarge):
        prepare_fit(over, given(over), None, limits)


def test_lags_of_many_levels_are_learnt_only_as_far_as_the_limit(monkeypatch):
    learnt, real = [], learn.learn_variable
    monkeypatch.setattr(learn, "learn_variable", lambda *a: learnt.append(a[1]) or real(*a))
    columns = {"y": RNG.normal(size=700), "t": [f"v{i % 101}" for i in range(700)]}
    request = request_for(columns, {"l": {"lags": "t", "orders": list(range(400))}})
    with pytest.raises(TooLarge):
        prepare_fit(request, given(request), None, Limits(Settings(max_columns=1000)))
    assert len(learnt) == 11


def test_a_fault_that_may_be_why_there_are_so_many_columns_comes_first():
    columns = {"y": RNG.normal(size=40), "id": [f"r{i}" for i in range(40)]}
    request = request_for(columns | {"t": [f"v{i // 2}" for i in range(40)]}, {})
    request.groups = {"g": ["id", "t"]}
    with pytest.raises(InvalidInput, match="identifier"):
        prepare_fit(request, given(request), None, Limits(Settings(max_columns=10)))


def test_a_long_name_is_refused_before_it_is_copied(never):
    never(interaction, "_label")
    columns = TWELVE | {"t": ["v" * 600, "w"] * 6}
    with pytest.raises(TooLarge, match="characters"):
        prepared(request_for(columns, CURVES | {"i": {"interaction": ["a", "b", "t"]}}))
    never(fit, "roles_of")
    with pytest.raises(TooLarge, match="characters"):
        prepared(request_for(TWELVE, {}, groups={"g": ["x"], "h" * 600: ["x"]}, overlap=True))


def test_what_is_slow_in_few_cells_is_weighed_before_it_is_done(never):
    never(spline, "calendar_codes")
    never(grouping, "correlation_clusters")
    wide = {f"x{i}": values for i, values in enumerate(RNG.normal(size=(600, 12)))}
    days = np.datetime_as_string(np.datetime64("2020-01-01") + np.arange(300))
    lags = {f"l{i}": {"lags": "y", "orders": [1], "time": "t", "step": "day"} for i in range(30)}
    for request in (
        request_for(TWELVE, {f"s{i}": {"spline": "x", "df": 1} for i in range(200)}),
        request_for(TWELVE | wide, {}, auto_groups={"columns": [*wide], "by": "correlation"}),
        request_for({"y": RNG.normal(size=300), "t": days}, lags),
    ):
        request.groups = {name: members for name, members in request.groups.items() if members}
        with pytest.raises(Heavy):
            prepare_fit(request, given(request), None, Limits(Settings(), light_only))
