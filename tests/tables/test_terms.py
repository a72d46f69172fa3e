"""The columns that terms make, against the same columns built by hand."""

import re
from itertools import product

import numpy as np
import pytest

from groupr2.coding.encode import encode
from groupr2.coding.order import apply_terms, before_folds, learn_fit, usable_rows
from groupr2.errors import InvalidInput
from groupr2.schemas.fit import FitRequest
from groupr2.tables.from_json import read_json
from groupr2.tables.place import Place
from tests.tables.prepared import new_rows, prepared, request_for, said

RNG, N = np.random.default_rng(1), 24
A, B, Y = RNG.normal(5, size=(3, N))
SOIL, FARM = np.resize(["clay", "loam", "sand"], N), np.repeat(["p", "q"], N // 2)


def read(terms, columns=(), **fields):
    given = {"y": Y, "a": A, "b": B, "soil": SOIL, "farm": FARM} | dict(columns)
    data = {"columns": {name: np.asarray(cells).tolist() for name, cells in given.items()}}
    asked = {"data": data, "response": "y", "terms": terms, "groups": {"g": list(terms)}}
    request = FitRequest.model_validate(asked | fields)
    return request, read_json(Place("data", request.data), list(given), request.categorical)


def coded(*arguments, **fields):
    order, rows = learn_fit(*read(*arguments, **fields))
    x = encode(order.coding, rows.table)
    names = [name for name, _ in order.coding.terms]
    return dict(zip(names, x.T, strict=True)), {w.code: w.message for w in order.warnings}


def test_an_interaction_centres_numbers_and_follows_the_level_coding():
    terms = {"t": {"interaction": ["soil", "a"]}, "u": {"interaction": ["a", "b"]}}
    x, _ = coded(terms)
    assert list(x) == ["t[loam:a]", "t[sand:a]", "u[a:b]"]
    assert x["t[sand:a]"] == pytest.approx((SOIL == "sand") * (A - A.mean()))
    assert x["u[a:b]"] == pytest.approx((A - A.mean()) * (B - B.mean()))
    assert "t[clay:a]" in coded(terms, level_coding="symmetric")[0]
    assert "t[loam:a]" not in coded(terms, reference_levels={"soil": "loam"})[0]
    as_control = coded(terms, level_coding="symmetric", groups={"g": ["u"]}, controls=["t"])[0]
    assert set(as_control) == set(x)


def test_empty_cells_are_left_out_and_reported():
    farm = np.where(SOIL == "sand", "p", FARM)
    x, warnings = coded({"t": {"interaction": ["soil", "farm"]}}, {"farm": farm})
    assert list(x) == ["t[loam:q]"] and "'sand:q'" in warnings["empty_cells"]


@pytest.mark.parametrize("level_coding", ["reference", "symmetric"])
@pytest.mark.parametrize("empty", ["Aux", "Avx", "Buy", "Cvx", "Bvy"])
def test_an_empty_cell_is_named_at_any_level_in_fits_and_predictions(empty, level_coding):
    every = ["".join(cell) for cell in product("ABC", "uv", "xy")]

    def columns(cells):
        return dict(zip("pqr", zip(*cells, strict=True), strict=True))

    rows = columns([cell for cell in every if cell != empty] * 2) | {"y": Y[:22]}
    terms = {"t": {"interaction": ["p", "q", "r"]}}
    order = prepared(request_for(rows, terms, level_coding=level_coding)).order
    assert re.findall(r"'(.):(.):(.)'", said(order.warnings)["empty_cells"]) == [tuple(empty)]
    warned = said(new_rows(order.coding, columns([*every, "Dux"]), unseen="average")[1])
    assert f"1 of the 13 rows of data, first row {every.index(empty)} " in warned["empty_cells"]


def test_a_fit_that_kept_no_reference_cells_takes_none_for_empty():
    rows, terms = {"soil": SOIL, "farm": FARM, "y": Y}, {"t": {"interaction": ["soil", "farm"]}}
    order = prepared(request_for(rows, terms)).order
    order.coding.derived[0].reference_cells = None
    assert "empty_cells" not in said(order.warnings) | said(new_rows(order.coding, rows)[1])


def test_an_interaction_takes_other_terms_in_any_order():
    terms = {"t": {"interaction": ["farm", "s"]}, "s": {"spline": "a", "df": 2}}
    x, _ = coded(terms)
    assert x["t[q:s[2]]"] == pytest.approx((FARM == "q") * x["s[2]"])
    assert list(coded(terms, groups={"g": ["t"]})[0]) == ["t[q:s[1]]", "t[q:s[2]]"]


@pytest.mark.parametrize("unit", [1, 1 / 12, 86_400])
def test_lags_follow_time_within_a_panel_and_do_not_jump_a_gap(unit):
    period, shuffle = np.tile([0, 1, 2, 3, 4, 6, 7, 8, 9, 10, 11, 12], 2), RNG.permutation(N)
    columns = {"y": Y, "farm": FARM, "t": np.round(2000 + unit * period, 3)}
    terms = {"past": {"lags": "y", "orders": [2], "time": "t", "panel": "farm"}}
    x, warnings = coded(terms, {name: cells[shuffle] for name, cells in columns.items()})
    known = dict(zip(zip(FARM, period, strict=True), Y, strict=True))
    wanted = [known.get((FARM[i], period[i] - 2)) for i in shuffle]
    assert x["past[lag 2]"].tolist() == [value for value in wanted if value]
    assert "6 of the 24" in warnings["rows_without_history"] and "rows_dropped" not in warnings


def test_text_is_lagged_and_dates_give_an_order():
    days = [f"2024-01-{day:02}" for day in range(N, 0, -1)]
    x, _ = coded({"was": {"lags": "soil", "orders": [1], "time": "day"}}, {"day": days})
    assert x["was[lag 1][sand]"].tolist() == (SOIL[1:] == "sand").tolist()


def test_a_row_without_history_need_not_be_complete():
    terms, groups = {"past": {"lags": "a", "orders": [1]}}, {"g": ["past", "b"]}
    assert len(coded(terms, {"b": [None, *B[1:]]}, groups=groups)[0]["b"]) == N - 1
    with pytest.raises(InvalidInput, match=r"'b' is missing 1 .* row 5"):
        coded(terms, {"b": [None, *B[1:5], None, *B[6:]]}, groups=groups)


def test_a_fold_learns_from_its_own_rows_and_keeps_its_history():
    terms = {"past": {"lags": "y", "orders": [1]}, "t": {"interaction": ["past", "a"]}}
    request, raw = read(terms)
    table = before_folds(request, raw)[0]
    assert usable_rows(request, table).tolist() == list(range(1, N))
    own, other = ({n: c.take(np.arange(i, N, 2)) for n, c in table.items()} for i in (0, 1))
    coding = learn_fit(request, own)[0].coding
    product = (Y[::2] - Y[1:-1:2].mean()) * (A[1::2] - A[2::2].mean())
    x = encode(coding, apply_terms(coding, other))
    assert x == pytest.approx(np.column_stack([Y[::2], product]))


def test_a_fold_may_declare_categorical_what_the_whole_table_found_so():
    terms = {"was": {"lags": "soil", "orders": [1]}, "t": {"interaction": ["farm", "a"]}}
    found = learn_fit(*read(terms))[0].coding.categorical
    assert sorted(found) == ["farm", "soil"]
    assert list(coded(terms, categorical=found, drop_constant=True)[0]) == list(coded(terms)[0])


def test_terms_stand_wherever_a_column_can():
    terms = {"s": {"spline": "a", "df": 3}}
    assert list(coded(terms, controls=["a"])[0]) == ["s[2]", "s[3]", "a"]
    shared = read(terms, groups={"g": ["s"], "h": ["s", "b"]}, overlap=True)
    assert learn_fit(*shared)[0].coding.sizes == {"g": 3, "h": 4}
    auto = read(terms, groups={}, auto_groups={"columns": ["s", "b", "a"], "by": "correlation"})
    assert sum(learn_fit(*auto)[0].coding.sizes.values()) == 5
    flat = {"s": {"spline": "a"}, "t": {"interaction": ["s", "b"]}, "u": {"spline": "b", "df": 1}}
    x, warnings = coded(flat, {"a": np.ones(N)}, drop_constant=True)
    assert list(x) == ["u[1]"] and "'s', 't'" in warnings["columns_dropped"]
    x, _ = coded({"t": {"interaction": ["a", "b"]}}, {"a": np.arange(N) % 3}, categorical=["a"])
    assert list(x) == ["t[1:b]", "t[2:b]"]


@pytest.mark.parametrize(
    ("terms", "at", "said"),
    [
        ({"t": {"spline": "y"}}, "/terms/t/spline", "from itself"),
        ({"t": {"spline": "soil"}}, "/data/columns/soil/0", "needs numbers"),
        ({"t": {"spline": "flat"}}, "/data/columns/flat", "constant"),
        ({"a": {"spline": "a"}}, "/terms/a", "Rename"),
        ({"t": {"lags": "y", "orders": [1, 0]}}, "/terms/t/orders/1", "Lag 0"),
        ({"t": {"lags": "a", "orders": [N]}}, "/data", "None of the 24"),
        ({"t": {"lags": "a", "orders": [1], "time": "flat"}}, "/data/columns/flat/1", "repeats"),
        ({"t": {"lags": "a", "orders": [1], "time": "soil"}}, "/data/columns/soil/0", "year first"),
        ({"t": {"interaction": ["a", "u"]}, "u": {"interaction": ["t", "b"]}}, "/terms/t", "each"),
        ({"t": {"interaction": ["soil", "soil"]}}, "/terms/t/interaction", "itself"),
    ],
)
def test_what_is_refused(terms, at, said):
    with pytest.raises(InvalidInput, match=said) as caught:
        coded(terms, {"flat": np.ones(N)})
    assert caught.value.faults[0][0] == at
