"""The `sparse` preset must beat the default where the docs say that it does."""

import numpy as np
import pytest

from benchmarks.presets import rmse


@pytest.mark.parametrize("situation", ["Few effects", "Noise singletons"])
def test_it_removes_much_of_the_defaults_avoidable_error(situation):
    default, sparse = (
        np.array([rmse(situation, seed, prior) for seed in range(100, 105)])
        for prior in ({}, {"preset": "sparse"})
    )
    # The noise's sd is 1, so no prior can do better than that.
    assert (sparse < default).all()
    assert sparse.mean() - 1 < 0.6 * (default.mean() - 1)
