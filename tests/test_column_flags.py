import pytest
from click.testing import CliRunner

from groupr2.cli import main
from groupr2.cli.columns import roles
from groupr2.client.errors import InvalidRequest

COLUMNS = ["y", "id", "day", "age", "a:b", "a,b", "g_1", "g_2"]


def asked(**flags):
    return roles({"response": "y", "groups": [], "auto_groups_by": None} | flags, COLUMNS)


@pytest.mark.parametrize(
    ("flag", "value", "term"),
    [
        ("spline", "age:6", {"spline": "age", "df": 6}),
        ("spline", "a:b", {"spline": "a:b"}),
        ("spline", "a:b:3", {"spline": "a:b", "df": 3}),
        ("lags", "y", {"lags": "y", "orders": [1]}),
        ("lags", "a,b:0-2, 12", {"lags": "a,b", "orders": [0, 1, 2, 12]}),
        ("interaction", "a:b, age", {"interaction": ["a:b", "age"]}),
        ("interaction", "g_*", {"interaction": ["g_1", "g_2"]}),
    ],
)
def test_a_flag_becomes_a_term(flag, value, term):
    assert asked(**{flag: [("g_new", value)]})["terms"] == {"g_new": term}


@pytest.mark.parametrize(
    ("flags", "said"),
    [
        ({"spline": [("t", "age:six")]}, "COLUMN:DF"),
        ({"lags": [("t", "y:4-1")]}, "no list of lags"),
        ({"lags": [("t", "y:")]}, "no list of lags"),
        ({"lags": [("t", "y:1-999999999")]}, "no list of lags"),
        ({"lags": [("t", "y")], "spline": [("t", "age")]}, "Two terms"),
        ({"groups": [("all", "*")], "auto_groups": ["*"]}, "All are in use"),
    ],
)
def test_a_flag_that_cannot_be_read_says_why(flags, said):
    with pytest.raises(InvalidRequest, match=said):
        asked(**flags)


def test_patterns_see_terms_and_pass_over_what_has_another_use():
    found = asked(
        spline=[("g_age", "age")],
        terms={"past": {"lags": "y", "orders": [1], "time": "day"}},
        groups=[("g", "g_*")],
        controls=["a:b"],
        cluster="id",
        auto_groups=["*"],
    )
    assert found["groups"] == {"g": ["g_1", "g_2", "g_age"]}
    assert found["auto_groups"] == {"columns": ["a,b", "past"], "by": "column"}


def test_a_plain_fit_sends_no_field_that_an_older_service_lacks():
    assert asked(groups=[("g", "g_1")]) == {"groups": {"g": ["g_1"]}}


@pytest.mark.parametrize(
    ("flags", "said"),
    [
        ([], "--auto-groups '*'"),
        (["--group", "a=b", "--auto-groups-by", "column"], "needs --auto-groups"),
        (["--terms", '{"a": 1}'], "JSON object"),
    ],
)
def test_flags_that_make_no_request_are_refused_before_a_service_starts(flags, said):
    outcome = CliRunner().invoke(main, ["select", __file__, "--response", "y", *flags])
    assert outcome.exit_code == 2 and said in outcome.output
