"""Each is a 422 that names the place and the remedy."""

import json

import pytest

from api_tests.harness import problem
from api_tests.requests import as_rows, fit_request

BASE = fit_request(n=12)["data"]["columns"]


def post(api, request, raw=None):
    text = json.dumps(request).replace('"RAW"', raw or "")
    return api.post("/v1/fits", content=text, headers={"Content-Type": "application/json"})


def assert_refused(reply, at, *words):
    faults = {fault["pointer"]: fault["detail"] for fault in problem(reply, 422)["errors"]}
    assert at in faults and all(word in faults[at] for word in words), faults


def with_columns(fields=None, **columns):
    return fit_request(data={"columns": BASE | columns}, **fields or {})


@pytest.mark.parametrize("name", ["a", "y", "kind", "w"])
@pytest.mark.parametrize(
    "raw",
    [
        "null",
        "NaN",
        '"NaN"',
        '""',
        "1e999",
        "-Infinity",
        '"inf"',
        "9" * 400,
        r'"\ud800"',
        "[1]",
        "{}",
    ],
    ids=lambda raw: raw[:9],
)
def test_a_bad_cell(api, name, raw):
    if (name, raw) == ("kind", '"inf"'):
        raw = "Infinity"  # In quotes, it is a level of a text column.
    columns = BASE | {name: [*BASE[name][:5], "RAW", *BASE[name][6:]]}
    for field in ("data", "test_data"):
        for table, at in (
            ({"columns": columns}, f"columns/{name}/5"),
            ({"rows": as_rows(columns)}, f"rows/5/{name}"),
        ):
            request = with_columns({"controls": ["w"]}) | {field: table}
            assert_refused(post(api, request, raw), f"/{field}/{at}", repr(name), "row 5")


COLUMNS = {
    "ragged": ({"b": BASE["b"][:-1]}, "/b", "11 values"),
    "constant predictor": ({"a": [0.3] * 11 + [0.1 + 0.2]}, "/a", "constant"),
    "constant response": ({"y": [2] * 12}, "/y", "constant"),
    "constant control": ({"w": [True] * 12}, "/w", "constant"),
    "one level": ({"kind": ["x"] * 12}, "/kind", "single level"),
    "a level a row": ({"kind": list("abcdefghijkl")}, "/kind", "identifier"),
    "a stray word": ({"a": [*BASE["a"][:11], "n/a"]}, "/a/11", "'n/a'"),
    "a stray word among quoted numbers": ({"a": ["1", "2"] * 5 + ["two", "1"]}, "/a/10", "'two'"),
    "a stray number": ({"kind": [*BASE["kind"][:11], 3]}, "/kind/11", "categorical"),
    "numbers as text": ({"a": ["1.5", "2.5"] * 6}, "/a", "numbers as text"),
    "a text response": ({"y": ["low", "high"] * 6}, "/y/0", "must be numeric"),
    "a vast number": ({"a": [1e300, *BASE["a"][1:]]}, "/a/0", "within"),
}


@pytest.mark.parametrize("case", COLUMNS)
def test_a_bad_column(api, case):
    columns, at, said = COLUMNS[case]
    assert_refused(
        post(api, with_columns({"controls": ["w"]}, **columns)), f"/data/columns{at}", said
    )


FIELDS = {
    "too few rows": (
        {"data": {"columns": {k: v[:2] for k, v in BASE.items()}}},
        "/data",
        "at least 3",
    ),
    "pandas' default orient": (
        {"data": {"columns": {k: dict(enumerate(v)) for k, v in BASE.items()}}},
        *("/data/columns/y", 'to_dict("list")'),
    ),
    "pandas' index orient": (
        {"test_data": {"rows": dict(enumerate(as_rows(BASE)))}},
        *("/test_data/rows", 'to_dict("records")'),
    ),
    "bare columns": ({"data": BASE}, "/data/y", 'to_dict("list")'),
    "constant once rows are dropped": (
        {
            "data": {"columns": BASE | {"a": [None, *BASE["a"][1:]], "b": [1] + [0] * 11}},
            "drop_incomplete": True,
        },
        *("/data/columns/b", "once the incomplete rows are dropped"),
    ),
    "nothing but constants": (
        {
            "data": {"columns": BASE | {"a": [1] * 12}},
            "groups": {"g": ["a"]},
            "drop_constant": True,
        },
        *("/groups", "constant"),
    ),
    "a very precise response": (
        {
            "data": {
                "columns": BASE
                | {"y": [1e9 * a + w for a, w in zip(BASE["a"], BASE["w"], strict=True)]}
            }
        },
        *("/response", "within 1e-07 of its standard deviation"),
    ),
    "a response that symmetric levels fit exactly": (
        {
            "data": {"columns": BASE | {"y": [len(kind) for kind in BASE["kind"]]}},
            "level_coding": "symmetric",
        },
        *("/response", "exactly"),
    ),
    "no rows": ({"data": {"rows": []}}, "/data", "empty"),
    "two forms of table": ({"data": {"columns": BASE, "rows": []}}, "/data", "exactly one"),
    "an unknown dataset": ({"data": {"dataset": "nothing"}}, "/data/dataset", "upload"),
    "an empty group": ({"groups": {"g": ["a"], "h": []}}, "/groups/h", "empty"),
    "no groups": ({"groups": {}}, "/groups", "at least 1"),
    "an unknown column": ({"groups": {"a/b": ["a", "Kind"]}}, "/groups/a~1b/1", "mean 'kind'"),
    "an unknown response": ({"response": "z"}, "/response", "no column 'z'"),
    "in two groups": ({"groups": {"g": ["a"], "h": ["a"]}}, "/groups/h/0", "group 'g'"),
    "the response in a group": ({"groups": {"g": ["y"]}}, "/groups/g/0", "the response"),
    "a control in a group": ({"controls": ["a"]}, "/controls/0", "group 'first'"),
    "a misspelt field": ({"contols": []}, "/contols", "mean 'controls'"),
    "a misspelt inner field": ({"sampler": {"chain": 2}}, "/sampler/chain", "mean 'chains'"),
    "a number as text": ({"sampler": {"chains": "2"}}, "/sampler/chains", "integer"),
    "Stan's setting for Gibbs": (
        {"sampler": {"engine": "gibbs", "program": "marginal"}},
        "/sampler",
        "Stan",
    ),
    "two spellings": ({"prior": {"r2": {"mean": 0.5, "a2": 1}}}, "/prior/r2", "not both"),
    "a NaN setting": ({"interval": float("nan")}, "/interval", "finite"),
    "an unknown preset": ({"prior": {"preset": "flat"}}, "/prior/preset", "'uniform'"),
    "a negative concentration": (
        {"prior": {"group_concentration": {"first": -1, "second": 1}}},
        *("/prior/group_concentration/first", "greater than"),
    ),
    "a group left out": (
        {"prior": {"within_concentration": {"first": 1}}},
        "/prior/within_concentration",
        "'second'",
    ),
    "an unknown reference": (
        {"reference_levels": {"kind": "Red"}},
        "/reference_levels/kind",
        "mean 'red'",
    ),
    "an unused categorical": ({"categorical": ["w"]}, "/categorical/0", "no group"),
    "an unseen level": (
        {"test_data": {"columns": BASE | {"kind": ["red"] * 11 + ["teal"]}}},
        *("/test_data/columns/kind/11", "'teal'"),
    ),
    "test data without a response": (
        {"test_data": {"columns": {k: v for k, v in BASE.items() if k != "y"}}},
        *("/test_data", "no column 'y'"),
    ),
    "redundant controls": (
        {"data": {"columns": BASE | {"v": [2 * w + 1 for w in BASE["w"]]}}, "controls": ["w", "v"]},
        *("/controls/1", "linear combination"),
    ),
    "a leaked response": ({"data": {"columns": BASE | {"c": BASE["y"]}}}, "/response", "exactly"),
    "repeated rows in a wide table": (
        {"data": {"columns": {k: v[:3] * 2 for k, v in BASE.items()}}},
        *("/response", "repeated rows"),
    ),
    "coded names that collide": (
        {
            "data": {"columns": BASE | {"kind[red]": BASE["a"]}},
            "groups": {"g": ["kind", "kind[red]"]},
        },
        *("/data", "'kind[red]'"),
    ),
}


@pytest.mark.parametrize("case", FIELDS)
def test_a_bad_field(api, case):
    fields, at, said = FIELDS[case]
    assert_refused(post(api, with_columns() | fields), at, said)


@pytest.mark.parametrize(
    "fields", [{"response": "\ud800"}, {"groups": {"\ud800": ["a"]}}, {"\ud800": 1}]
)
def test_a_lone_surrogate_in_a_name(api, fields):
    assert problem(post(api, with_columns() | fields), 422)["errors"]


@pytest.mark.parametrize(
    ("body", "status", "said"),
    [
        (b"", 400, "not valid JSON"),
        (b'{"data": ', 400, "line 1, column 10"),
        (b'{"a": "\xff"}', 400, "UTF-8"),
        (b"[]", 422, "object"),
        (b'{"data": {"columns": {"a": [1], "a": [2]}}}', 422, "'a' stands twice"),
        (b"[" * 100_000, 422, "nests deeper"),
    ],
    ids=range(6),
)
def test_a_bad_body(api, body, status, said):
    assert said in problem(api.post("/v1/fits", content=body), status)["detail"]


def test_a_form_is_not_taken_for_json(api):
    problem(api.post("/v1/fits", data={"a": "b"}), 415)
