import numpy as np
import pytest

from groupr2.stats.clustering import correlation_clusters
from groupr2.stats.design import standardise
from groupr2.stats.simulation import Population, simulate


def clusters(x, sizes=None):
    return correlation_clusters(standardise(x).values, np.array(sizes or [1] * x.shape[1])).tolist()


@pytest.mark.parametrize(("within", "across"), [(0.8, 0.2), (0.9, 0.6), (0.55, 0.0)])
def test_the_papers_groups_are_found_whatever_the_signs(within, across):
    rng = np.random.default_rng(0)
    x = simulate("distributed", Population(100, within=within, across=across), 200, rng).x
    assert clusters(x * rng.choice([-3, 1], 100)) == np.repeat(np.arange(10), 10).tolist()


@pytest.mark.parametrize("shape", [(30, 200), (500, 20), (10, 1)])
def test_unrelated_columns_stay_apart(shape):
    assert clusters(np.random.default_rng(0).normal(size=shape)) == list(range(shape[1]))


def test_a_unit_joins_by_its_closest_column():
    a, b, c, noise = np.random.default_rng(0).normal(size=(4, 100))
    assert clusters(np.column_stack([a, b, c, b + 0.1 * noise]), [2, 1, 1]) == [0, 1, 0]
