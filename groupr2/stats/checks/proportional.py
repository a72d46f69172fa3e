"""Whether a column's effect is the same at every cutpoint, or at all times."""

import numpy as np
from scipy.special import logsumexp, ndtr

from groupr2.stats.arrays import Floats, blocks
from groupr2.stats.families import Family
from groupr2.stats.observed import Observed

_STEP = 1e-4
# A normal's nodes and weights, by Gauss and Hermite.
NODES, WEIGHTS = np.polynomial.hermite_e.hermegauss(5)
WEIGHTS = WEIGHTS / WEIGHTS.sum()


def drifts(
    family: Family, seen: Observed, eta: Floats, sd: Floats, baseline: Floats, columns: Floats
) -> tuple[Floats, Floats]:
    """By standardised column: how much its effect on η changes from the baseline's first part to
    its last, and a score test's p-value. Each row's η is normal, and owes nothing to that row."""
    y, size, nodes = seen.y[:, None], seen.size[:, None], eta[:, None] + sd[:, None] * NODES

    def log_density(values: Floats) -> Floats:
        each = family.log_density(y, nodes, size, family.named(values))
        return np.asarray(logsumexp(each, axis=1, b=WEIGHTS))

    steps = _STEP * np.eye(len(baseline))
    if family.response == "classes":
        steps *= min(1.0, np.diff(baseline).min())
    scores = np.array(
        [(log_density(baseline + s) - log_density(baseline - s)) / (2 * s.sum()) for s in steps]
    ).T
    level, trend = scores.sum(axis=1), scores @ np.linspace(-0.5, 0.5, len(baseline))
    weight, copies = seen.counted.values[:, None], seen.counted.copies[:, None]
    root = np.sqrt(weight)
    # What the baseline, the scale of η and the column's own coefficient would take up is no drift.
    basis, strengths, _ = np.linalg.svd(
        root * np.column_stack([scores, level * eta]), full_matrices=False
    )
    basis = basis[:, strengths > 1e-9 * strengths[0]]
    sizes, p_values = np.zeros((2, columns.shape[1]))
    for part in blocks(columns.shape[1], len(eta)):
        own, drift = (root * columns[:, part] * each[:, None] for each in (level, trend))
        own, drift = (each - basis @ (basis.T @ each) for each in (own, drift))
        drift -= own * (np.vecdot(own.T, drift.T) / np.maximum(np.vecdot(own.T, own.T), 1e-300))
        total = np.sum(root * drift, axis=0)
        sizes[part] = family.baseline_sign * total / np.maximum(np.vecdot(drift.T, drift.T), 1e-12)
        spread = np.sqrt(np.sum(weight * drift**2 / copies, axis=0))
        p_values[part] = 2 * ndtr(-np.abs(total) / np.maximum(spread, 1e-6))
    return sizes, p_values
