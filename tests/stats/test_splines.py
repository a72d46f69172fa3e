"""The spline basis, against the textbook's truncated powers."""

import numpy as np
import pytest

from groupr2.stats.splines import evaluate, knots_for, ordered_basis

RNG = np.random.default_rng(1)


def test_the_basis_spans_the_natural_splines_and_grows_rougher():
    x = RNG.gamma(2, size=200)
    knots = knots_for(x, 6)
    heights, grid = ordered_basis(x, knots), np.linspace(-3, x.max() + 3, 20_001)

    def d(k):
        cubes = np.maximum(grid[:, None] - knots[[k, -1]], 0) ** 3
        return (cubes[:, 0] - cubes[:, 1]) / (knots[-1] - knots[k])

    powers = np.column_stack([grid**0, grid, *(d(k) - d(5) for k in range(5))])
    ours = evaluate(knots, heights, grid)
    assert powers @ np.linalg.lstsq(powers, ours)[0] == pytest.approx(ours, abs=1e-7)
    roughness = (np.diff(ours, 2, axis=0) ** 2).sum(axis=0)
    assert roughness[0] < 1e-20 and (np.diff(roughness) > 0).all()


@pytest.mark.parametrize(
    ("x", "df"),
    [
        (1.7e9 + RNG.uniform(size=50), 8),
        (1e-40 * RNG.normal(size=50), 8),
        (np.exp(3 * RNG.normal(size=500)), 8),
        (np.append(np.zeros(900), RNG.uniform(size=20)), 8),
        (np.append(RNG.uniform(size=99), 1e6), 8),
        (np.resize([1.0, 2.0, 7.0], 30), 2),
        (np.resize([0.3, 0.1 + 0.2, 1.0], 30), 1),
    ],
)
def test_awkward_columns_give_a_line_and_uncorrelated_curves(x, df):
    knots = knots_for(x, 8)
    basis = evaluate(knots, ordered_basis(x, knots), x)
    assert basis.T @ basis / len(x) == pytest.approx(np.eye(df), abs=1e-6)
    shifted = x - x.min()
    assert basis[:, 0] == pytest.approx((shifted - shifted.mean()) / shifted.std(), abs=1e-6)
