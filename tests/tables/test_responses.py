"""Binary and count responses: how they are coded, what is refused, and the priors they get."""

import numpy as np
import pytest

from groupr2 import cost
from groupr2.coding.checks import check_new_rows
from groupr2.coding.priors import pasted_scale_warnings
from groupr2.coding.response import responses, sizes
from groupr2.coding.rows import Rows
from groupr2.errors import InvalidInput
from groupr2.schemas.prior import PriorSpec, resolve
from groupr2.schemas.table import TableSpec
from groupr2.stats.families import FAMILIES
from groupr2.tables.from_json import read_json
from groupr2.tables.place import Place
from tests.checks.tables import ordered

X = [0.3, -1.2, 0.8, 2.0, -0.4, 1.1]
COUNTS, SIZES = [0, 1, 2, 3, 1, 0], [4, 5, 6, 7, 8, 9]
BINARY, POISSON = {"family": "binomial"}, {"family": "poisson"}
TRIALS, EXPOSURE = BINARY | {"trials": "n"}, POISSON | {"exposure": "n"}


def order_of(y, fields, n=SIZES):
    columns = {"y": y, "x": X, "n": n, "twice": [2 * each for each in SIZES]}
    return ordered({"data": {"columns": columns}, "response": "y", "groups": {"g": ["x"]}} | fields)


def with_cell(values, cell):
    return [*values[:4], cell, *values[5:]]


@pytest.mark.parametrize(
    ("pair", "given", "event", "guessed"),
    [
        ((0, 1), None, "1", False),
        ((1, 0), 0, "0", False),
        (("0", "1"), None, "1", False),
        ((False, True), None, "true", False),
        ((True, False), False, "false", False),
        (("false", "TRUE"), None, "TRUE", False),
        (("no", "Yes"), None, "Yes", False),
        (("control", "case"), None, "case", False),
        (("non-fraud", "fraud"), None, "fraud", False),
        (("benign", "Malignant"), None, "Malignant", True),
        (("good", "bad"), "bad", "bad", False),
        ((2, 1), 1, "1", False),
        ((-1, 1.5), "1.5", "1.5", False),
    ],
)
def test_the_event_is_coded_as_one(pair, given, event, guessed):
    order, table = order_of(list(pair) * 3, BINARY | {"event": given})
    assert order.coding.event == event
    assert responses(order.coding, table).tolist() == [0, 1] * 3
    assert [notice.code for notice in order.warnings] == ["event_guessed"] * guessed


@pytest.mark.parametrize(
    ("y", "n", "fields", "at", "words"),
    [
        (with_cell(COUNTS, -1), SIZES, POISSON, "y/4", "negative"),
        (with_cell(COUNTS, 1.0000009), SIZES, POISSON, "y/4", "1.0000009"),
        (with_cell(COUNTS, 2**53 + 1), SIZES, POISSON, "y/4", "2⁵³"),
        (with_cell(COUNTS, 0.5), SIZES, TRIALS, "y/4", "share"),
        (with_cell(COUNTS, 9), SIZES, TRIALS, "y/4", "its 8 trials"),
        (COUNTS, with_cell(SIZES, 0), TRIALS, "n/4", "at least 1"),
        (COUNTS, with_cell(SIZES, 2.5), TRIALS, "n/4", "whole"),
        (COUNTS, with_cell(SIZES, 0), EXPOSURE, "n/4", "above zero"),
        (COUNTS, with_cell(SIZES, -0.7), EXPOSURE, "n/4", "logarithm"),
        (COUNTS, with_cell(SIZES, None), EXPOSURE, "n/4", "missing"),
        (with_cell([0, 1] * 3, 2), SIZES, BINARY, "y/4", "trials"),
        (with_cell(["a", "b"] * 3, "c"), SIZES, BINARY, "y/4", "3 classes"),
        ([1, 2] * 3, SIZES, BINARY, "y/1", "Set event"),
        (["a"] * 6, SIZES, BINARY, "y", "one class"),
        (["a", "b"] * 3, SIZES, POISSON, "y/0", "binomial"),
        (["a", "b"] * 3, SIZES, {}, "y/0", "binomial"),
        ([0] * 6, SIZES, EXPOSURE, "y", "events"),
        ([3] * 6, SIZES, POISSON, "y", "constant"),
        (SIZES, SIZES, TRIALS, "y", "failures"),
        (["a", "b"] * 3, SIZES, BINARY | {"event": "c"}, "/event", "'a' or 'b'"),
        (COUNTS, SIZES, POISSON | {"event": 1}, "/event", "binomial"),
        (COUNTS, SIZES, TRIALS | {"event": 1}, "/event", "trials"),
        (COUNTS, SIZES, POISSON | {"trials": "n"}, "/trials", "exposure"),
        (COUNTS, SIZES, {"exposure": "n"}, "/exposure", "poisson"),
        (COUNTS, SIZES, POISSON | {"exposure": "y"}, "/exposure", "response"),
        (COUNTS, SIZES, POISSON | {"prior": {"sigma": {"df": 3}}}, "/prior/sigma", "Remove"),
        (COUNTS, SIZES, POISSON | {"prior": {"shape": {}}}, "/prior/shape", "negative_binomial"),
        (COUNTS, SIZES, {"prior": {"nu": {}}}, "/prior/nu", "student_t"),
        ([0, 0, 0, 0, 0, 3], SIZES, {"family": "student_t"}, "/response", "5 of its 6"),
        (X, SIZES, {"family": "student_t"}, "/response", "exactly"),
    ],
)
def test_a_refusal_names_the_place_and_the_remedy(y, n, fields, at, words):
    with pytest.raises(InvalidInput) as raised:
        order_of(y, fields, n)
    pointer, detail = raised.value.faults[0]
    assert pointer.removeprefix("/data/columns/") == at and words in detail
    assert not at[-1].isdigit() or f"row {at[-1]}" in detail


def test_what_only_a_gaussian_must_refuse_is_taken():
    order, _ = order_of(SIZES, POISSON | {"controls": ["n", "twice"]})
    assert [notice.code for notice in order.warnings] == ["redundant_control"]
    order, table = order_of([2] * 6, EXPOSURE | {"controls": ["n"]})
    assert sizes(order.coding, table).tolist() == SIZES and len(order.coding.terms) == 2


@pytest.mark.parametrize(
    ("fields", "y", "n", "at"),
    [
        (BINARY, [1, 1, None], [1, 1, 1], None),
        (BINARY, ["true", "false", None], [1, 1, 1], None),
        (BINARY, [None, 1, 2], [1, 1, 1], "y/2"),
        (TRIALS, [None, 2, 2], [1, 2, 1], "y/2"),
        (EXPOSURE, [None, 0, 0.5], [1, 1, 1], "y/2"),
        (EXPOSURE, [0, 0, None], [1, 1, 0], "n/2"),
        (EXPOSURE, [0, 0, 0], [1, None, 1], "n/1"),
    ],
)
def test_new_rows_keep_the_same_rules_but_may_lack_a_response(fields, y, n, at):
    coding = order_of([0, 1] * 3, fields)[0].coding
    place = Place("data", TableSpec(columns={"y": y, "x": X[:3], "n": n}))
    table = read_json(place, ["y", "x", "n"], [])
    if at is None:
        assert check_new_rows(coding, table, place, scored=False) == []
    else:
        with pytest.raises(InvalidInput) as raised:
            check_new_rows(coding, table, place, scored=False)
        assert raised.value.faults[0][0] == f"/data/columns/{at}"


def test_the_resolved_prior_has_the_familys_numbers_and_no_others():
    trials, counts = (order_of(COUNTS, fields)[0].prior for fields in (TRIALS, EXPOSURE))
    assert trials.sigma is None and counts.sigma is None
    assert (trials.intercept.mean, trials.residual_scale**2) == pytest.approx(
        (np.log(7 / 32), np.pi**2 / 3)
    )
    assert (counts.intercept.mean, counts.residual_scale**2) == pytest.approx(
        (np.log(7 / 39), np.log(1 + 6 / 7))
    )
    released = {"preset", "r2", "group_concentration", "within_concentration", "grouped", "sigma"}
    assert set(order_of(COUNTS, {})[0].prior.model_dump()) == released


@pytest.mark.parametrize("family", FAMILIES)
def test_a_prior_can_be_pasted_from_a_result_or_a_calibration(family):
    fields = TRIALS if family == "binomial" else {"family": family}
    # Vast counts give the most extreme numbers.
    y, n = ([10**14 * each for each in column] for column in (COUNTS, SIZES))
    y = [each + 1 for each in y] if family in ("gamma", "survival") else y
    first = order_of(y, fields, n)[0].prior
    for pasted in (first, resolve(PriorSpec(), {"g": 1})):
        assert order_of(y, fields | {"prior": pasted.model_dump()}, n)[0].prior == first


@pytest.mark.parametrize(("source", "warnings"), [("poisson", 1), ("negative_binomial", 0)])
def test_a_poissons_scale_in_a_negative_binomial_is_pointed_out(source, warnings):
    pasted = order_of(COUNTS, {"family": source})[0].prior.model_dump()
    order, table = order_of(COUNTS, {"family": "negative_binomial", "prior": pasted})
    assert len(pasted_scale_warnings(order.prior, Rows.of(order.coding, table))) == warnings


def test_a_familys_cost_grows_with_its_rows():
    def least(**more):
        return cost.of_run("gibbs", cost.Shape(10**6, 20, 2, **more), 4, 1000, 1000).least_seconds

    assert least(likelihood_rows=10**6) > 100 * least()
