"""Which fields of a prior are reported as having no effect."""

from itertools import product
from typing import get_args

import pytest

from groupr2.schemas.prior import Preset, PriorSpec, resolve
from groupr2.schemas.prior_warnings import unused_field_warnings

MIXED, ONE, SINGLES = {"a": 3, "b": 1}, {"a": 4}, {"a": 1, "b": 1}
A, C = "group_concentration", "within_concentration"


def unused(prior, sizes, **options):
    notices = unused_field_warnings(PriorSpec.model_validate(prior), sizes, **options)
    return [notice.message.split()[0].removeprefix("prior.") for notice in notices]


@pytest.mark.parametrize(
    ("prior", "sizes", "fields"),
    [
        ({"grouped": False, C: 0.01}, MIXED, [C]),
        ({"grouped": False, C: "coupled"}, MIXED, [C]),
        ({C: 0.1}, SINGLES, [C]),
        ({A: 0.1}, ONE, [A]),
        ({A: 0.1, C: 0.1}, {"a": 1}, [A, C]),
        ({"grouped": False}, SINGLES, ["grouped"]),
        ({"preset": "horseshoe", "r2": {"a1": 1, "a2": 1}, A: 1, C: 2}, MIXED, ["preset"]),
        ({A: 0.1, C: {"a": 1, "b": 2}, "sigma": {"df": 1}}, MIXED, []),
        ({A: 0.1, "grouped": False}, ONE, []),
        ({A: 0.1, C: "coupled"}, ONE, []),
        ({A: 0.1, "preset": "heavy_tailed"}, ONE, []),
        ({"preset": "uniform", C: None, "grouped": True}, SINGLES, []),
    ],
    ids=str,
)
def test_a_field_is_named_only_if_it_changes_nothing(prior, sizes, fields):
    assert unused(prior, sizes) == fields


def test_sigma_is_named_where_it_plays_no_part():
    assert unused({"sigma": {"df": 1}}, MIXED, uses_sigma=False) == ["sigma"]


def test_a_resolved_prior_pasted_back_is_silent_until_it_is_edited_in_vain():
    for preset, grouped, sizes in product(get_args(Preset), (True, False), (MIXED, ONE, SINGLES)):
        pasted = resolve(PriorSpec(preset=preset, grouped=grouped), sizes).model_dump()
        assert unused(pasted, sizes, uses_sigma=False) == []
        if not grouped:
            assert unused(pasted | {C: dict.fromkeys(sizes, 0.01)}, sizes) == [C]
