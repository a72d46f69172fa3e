"""From JSON cells to a coding, and what new rows must satisfy."""

import numpy as np
import pytest

from groupr2.coding.checks import check_new_rows
from groupr2.coding.encode import encode
from groupr2.coding.learn import learn_coding
from groupr2.coding.roles import assign_roles
from groupr2.coding.room import Room
from groupr2.schemas.coding import Coding
from groupr2.schemas.table import CodingOptions, TableSpec
from groupr2.stats.design import Design
from groupr2.tables.from_json import read_json
from groupr2.tables.place import Place
from groupr2.tables.table import Column, text_column

PLACE = Place("data", TableSpec(rows=[]))


def read(cells, categorical=()):
    return read_json(Place("data", TableSpec(columns={"v": cells})), ["v"], categorical)


def learn(table):
    roles = assign_roles({"g": list(table)}, CodingOptions())
    return learn_coding(table, roles, PLACE, Room(None, 0))


def test_inf_and_nan_are_levels_only_among_words():
    column = read(["Inf", "Nan", "Phrae", "NaN", "nan", ""])["v"]
    assert column.levels == ("Inf", "Nan", "Phrae") and column.missing == 3
    assert read(["Nan"], ["v"])["v"].levels == ("Nan",)
    assert read([1.5, "Nan"])["v"].missing == read([1, "NAN"], ["v"])["v"].missing == 1


@pytest.mark.parametrize(
    ("labels", "warns"),
    [
        (["ND"] * 5 + ["5.47", "2.01"], True),
        (["<LOD"] * 5 + ["12", "40", "7"], True),
        (["none", "5 mg", "10 mg", "20 mg"], True),
        (["1st", "2nd", "3rd"], False),
        (["Civic", "Golf", "Polo", "500", "911"], False),
    ],
)
def test_measurements_among_words_warn(labels, warns):
    _, notices = learn(read(labels * 4))
    assert ("numbers_as_categories" in [notice.code for notice in notices]) == warns


def test_an_older_fit_weighs_its_levels_equally():
    variable = {"name": "v", "group": "g", "levels": ["a", "b", "c", "d"]}
    coding, new = Coding(response="y", variables=[variable]), {"v": text_column(["z", "b"])}
    assert encode(coding, new).tolist() == [[0.25] * 3, [1, 0, 0]]
    assert "equally" in check_new_rows(coding, new, PLACE, unseen="average")[0].message


def test_a_full_set_of_indicators_fits_exactly_only_without_residuals():
    rng = np.random.default_rng(1)
    for _ in range(200):
        levels = rng.integers(2, 6)
        level = rng.permutation(np.resize(np.arange(levels), levels + rng.integers(1, 5)))
        x, y = np.eye(levels)[level], level.astype(float)
        assert Design(x, x[:, :0], y).fits_exactly()
        y[np.flatnonzero(level == 0)[0]] += 0.5
        assert not Design(x, x[:, :0], y).fits_exactly()


@pytest.mark.parametrize("law", ["normal", "exponential", "lognormal"])
def test_ordinary_rows_of_a_wide_table_are_in_range_and_other_units_are_not(law):
    train, new = getattr(np.random.default_rng(1), law)(size=(2, 300, 100))
    coding, _ = learn({f"x{j}": Column(values) for j, values in enumerate(train)})
    table = {f"x{j}": Column(values) for j, values in enumerate(new)}
    assert check_new_rows(coding, table, PLACE) == []
    (notice,) = check_new_rows(coding, table | {"x7": Column(1000 * new[7])}, PLACE)
    assert notice.code == "outside_training_range" and "'x7'" in notice.message
