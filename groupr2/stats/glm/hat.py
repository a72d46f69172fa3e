"""Each column's and each varying term's part of the weighted hat matrix's trace."""

import numpy as np

from groupr2.stats.arrays import Floats
from groupr2.stats.glm.model import Glm
from groupr2.stats.varying import integrated, solve_levels

# Random signs that find the trace where terms overlap. For a single term they are exact.
_PROBES = 8
# Past this, a variance times its column's sum of squares shrinks nothing.
_STRONGEST = 1e12


def hat_parts(glm: Glm, root: Floats, scale: float, log_variances: Floats) -> Floats:
    """`root` is s times the root of each row's working weight."""
    most = np.log(_STRONGEST / max(float(root @ root), 1e-300))
    sds, (n, k) = np.exp(np.clip(log_variances, -100, most) / 2), glm.flat.shape
    columns = np.hstack([glm.flat, glm.x * sds]) * root[:, None]
    if varying := glm.varying:
        columns = integrated(scaled := varying.scaled(root, sds[varying.columns]), columns)
    basis = np.linalg.qr(np.vstack([columns[:, :k], np.diag(scale * glm.flat_prior[1])])).Q
    x = np.pad(columns[:, k:], ((0, k), (0, 0)))
    left, strengths, right = np.linalg.svd(x - basis @ (basis.T @ x), full_matrices=False)
    fitted = strengths**2 / (1 + strengths**2)
    parts: Floats = fitted @ right**2
    if varying:
        # A level counts for 1 less its posterior variance: that given the columns, and theirs.
        signs = np.random.default_rng(0).choice([-1.0, 1.0], (varying.count, _PROBES))
        variances = np.mean(signs * solve_levels(scaled, signs), axis=1)
        variances += left[n:-k] ** 2 @ fitted + np.sum(basis[n:-k] ** 2, axis=1)
        parts[varying.columns] = np.maximum(np.add.reduceat(1 - variances, varying.edges[:-1]), 0)
    return parts
