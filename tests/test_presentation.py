"""How evidence is worded, ranked and coloured."""

import math

import pytest

from groupr2 import presentation
from groupr2.report.colours import Colours


def result(**groups):
    """Each group is its evidence and what it explains."""
    return {
        "groups": [
            {"name": name, "evidence": evidence, "explained": {"mean": mean}}
            for name, (evidence, mean) in groups.items()
        ]
    }


@pytest.mark.parametrize(
    ("factor", "text"),
    [
        (1e300, "> 100"),
        (101, "> 100"),
        (100, "100"),
        (57.8, "57"),
        (9.99, "9.9"),
        (3, "3.0"),
        (2.99, "2.9"),
        (1, "1.0"),
        (0.034, "0.034"),
        (1e-9, "< 0.01"),
    ],
)
def test_a_factor_claims_no_more_than_is_known(factor, text):
    assert presentation.factor_text(math.log10(factor)) == text


def test_evidence_ranks_before_what_is_explained():
    found = result(
        wide=("none", 0.4),
        unknown=(None, 0.2),
        small=("strong", 0.01),
        hint=("some", 0.3),
        offsets=("strong", -0.1),
        idle=("none", 0),
    )
    names = [group["name"] for group in presentation.ranked_groups(found)]
    assert names == ["offsets", "small", "hint", "unknown", "wide", "idle"]
    assert presentation.evidence_in_words(found).startswith(
        "Strong evidence for 'offsets' and 'small'. Some evidence for 'hint'. "
        "No evidence for 'wide' or 'idle'."
    )


def test_many_groups_make_a_short_sentence():
    found = result(**{f"g{i}": ("strong" if i < 20 else "none", 1) for i in range(2020)})
    assert presentation.evidence_in_words(found).endswith(
        "'g6' and 13 more. No evidence for 2,000 other groups."
    )


def test_evidence_that_is_unknown_is_not_called_absent():
    assert "could not be had" in presentation.evidence_in_words(result(a=(None, 0.5)))
    assert "any group" not in presentation.evidence_in_words(result(a=(None, 0.5), b=("none", 0)))


def test_an_interval_clear_of_zero_is_blue_only_if_evidence_is_not_against_it():
    columns = [
        {"name": "x", "group": "real"},
        {"name": "curve[1]", "group": "noise"},
        {"name": "shared", "group": "noise", "parts": {"noise": {}, "real": {}}},
        {"name": "control", "group": None},
    ]
    colours = Colours(result(real=("strong", 0.5), noise=("none", 0.1)) | {"coefficients": columns})
    clear, unclear = [{"lower": 1, "upper": 2}], [{"lower": -1, "upper": 2}]
    drawn = [colours.of_intervals(clear, name) for name in ("x", "curve", "shared", "control")]
    assert drawn == ["main", "faint", "main", "main"]
    assert colours.of_intervals(clear, "curve", "x") == "main"
    assert colours.of_intervals(unclear, "x") == "faint"


def test_a_ratio_has_no_more_digits_than_its_interval_warrants():
    assert presentation.ratio_text(1 - 5e-12, width=0.06) == "1.0000"
    assert presentation.ratio_text(1.000021, width=1e-5) == "1.000021"
