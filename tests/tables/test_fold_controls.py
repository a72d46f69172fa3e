"""Terms as controls, in rows too few to tell them from the other controls."""

import numpy as np
import pytest

from groupr2.coding.order import learn_fit
from groupr2.errors import InvalidInput
from tests.tables.test_terms import N, read


@pytest.mark.parametrize(
    "term, controls, dropped",
    [
        ({"interaction": ["rare", "b"]}, ["t", "rare", "b"], "t[z:b]"),
        ({"interaction": ["rare", "b"]}, ["rare", "b", "t"], "t[z:b]"),
        ({"spline": "wave"}, ["wave", "t"], "t[1]"),
    ],
)
def test_a_fold_drops_what_a_fit_refuses(term, controls, dropped):
    columns = {"rare": ["p"] * (N - 1) + ["z"], "wave": np.arange(N) % 2}
    request, rows = read({"t": term}, columns, groups={"g": ["a"]}, controls=controls)
    with pytest.raises(InvalidInput, match="linear combination"):
        learn_fit(request, rows)
    assert learn_fit(request, rows, drop_redundant=True)[0].coding.dropped == [dropped]
