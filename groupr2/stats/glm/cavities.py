"""Each row's η given λ and the other rows, once those have been made normal by `Family.as_normal`.

One inverse of rows × rows serves all the rows of a draw. Varying terms' levels are held still.
"""

import numpy as np
from scipy.linalg.lapack import dpotrf, dtrtri

from groupr2.stats.arrays import Floats
from groupr2.stats.families import Auxiliary
from groupr2.stats.glm.model import Glm

_MOST_OPERATIONS = 3e11
# As good as flat on standardised columns, and as good as no weight.
_VAGUE_SD, _LEAST_PRECISION = 100.0, 1e-8


def cavities_pay(glm: Glm, draws: int) -> bool:
    """Holding the other rows' η still leaves a row no freedom unless the table is wide."""
    rows, columns = glm.x.shape
    if not glm.family.mixes_normals and columns < rows:
        return False
    return bool(draws * rows**2 * (rows + columns) <= _MOST_OPERATIONS)


def cavities(
    glm: Glm, b: Floats, flat: Floats, logs: Floats, aux: Auxiliary, rng: np.random.Generator
) -> tuple[Floats, Floats]:
    """The slope of its negative log density at the draw's own η, and its precision, each shaped
    (rows, draws). They are NaN for a draw whose variances are too vast to be factorised."""
    (means, roots), count = glm.flat_prior, glm.flat.shape[1]
    y, size, weight = (each[:, None] for each in (glm.y, glm.size, glm.counted.values))
    pulls, weights = glm.family.as_normal(rng, y, glm.eta(b, flat), size, aux, weight)
    weights = np.maximum(weights, _LEAST_PRECISION)
    # How far each row's normal observation is from the prior's mean.
    gaps = pulls / weights + glm.x @ b.T + glm.flat @ (flat[:, :count] - means).T
    sds = np.exp(np.clip(logs, -120, 60) / 2) * np.reshape(glm.scale(aux), (-1, 1))
    unshrunk = glm.flat / np.where(roots > 0, roots, 1 / _VAGUE_SD)
    base, diagonal = unshrunk @ unshrunk.T, np.diag_indices(len(y))
    errors, variances = np.full((2, *gaps.shape), np.nan)
    for draw, noise in enumerate(1 / weights.T):
        scaled = glm.x * sds[draw]
        covariance = scaled @ scaled.T + base
        covariance[diagonal] += noise
        factor, failed = dpotrf(covariance.T, lower=True, overwrite_a=True)
        if not failed:
            inverse = dtrtri(factor, lower=True, overwrite_c=True)[0]
            variance = 1 / np.einsum("ij,ij->j", inverse, inverse)
            errors[:, draw] = variance * (inverse @ gaps[:, draw] @ inverse)
            variances[:, draw] = np.maximum(variance - noise, 1e-12 * noise)
    return (errors - pulls / weights) / variances, 1 / variances
