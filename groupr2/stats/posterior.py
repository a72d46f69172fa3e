"""From an engine's standardised draws to the reported quantities, on the caller's scale."""

import numpy as np

from groupr2.stats.arrays import Floats, Ints, blocks
from groupr2.stats.design import Design
from groupr2.stats.prior import allocation

# Draws by name, shaped (chains, draws) or (chains, draws, columns or groups).
NamedDraws = dict[str, Floats]
# A released name for the same. In the schemas, `Posterior` is a summary.
Posterior = NamedDraws


def posterior(
    design: Design,
    sizes: Ints,
    b: Floats,
    log_variances: Floats,
    sigma: Floats,
    rng: np.random.Generator,
) -> NamedDraws:
    """`coefficients` has the shrunk columns and then the controls."""
    shape = sigma.shape
    b, log_variances = b.reshape(sigma.size, -1), log_variances.reshape(sigma.size, -1)
    sigma = sigma.ravel()

    # The fit's coordinates along the intercept and the controls are Gaussian about y's own.
    along = design.flat_y + sigma[:, None] * rng.standard_normal((len(b), len(design.flat_y)))
    flat = np.linalg.solve(design.triangle, (along - b @ design.flat_x.T).T).T
    parts = blocks(len(b), design.p)
    starts = np.cumsum(sizes) - sizes

    def sums_of_squares(part: slice) -> Floats:
        """Of the whole fit, and then of each group's term times the whole fit."""
        left, on_controls = b[part] @ design.reduced.x.T, along[part, 1:]
        products = b[part] * (left @ design.reduced.x + on_controls @ design.flat_x[1:])
        whole = np.vecdot(left, left) + np.vecdot(on_controls, on_controls)
        return np.column_stack([whole, np.add.reduceat(products, starts, axis=1)])

    explained = np.vstack([sums_of_squares(part) for part in parts]) / (design.n - 1)
    explained /= explained[:, :1] + sigma[:, None] ** 2

    coefficients = np.hstack([b, flat[:, 1:]])
    coefficients *= design.y.sd / np.append(design.x.sd, design.controls.sd)
    means = np.append(design.x.mean, design.controls.mean)
    divided = [allocation(log_variances[s], sizes) for s in parts]
    r2 = np.concatenate([part.r2 for part in divided])
    share = np.vstack([part.share for part in divided])
    m_eff = np.vstack([part.m_eff for part in divided])
    draws = {
        "coefficients": coefficients,
        "intercept": design.y.mean + design.y.sd * flat[:, 0] - coefficients @ means,
        "sigma": design.y.sd * sigma,
        "r2": r2,
        "bayes_r2": explained[:, 0],
        "m_eff": m_eff.sum(axis=1),
        "group_share": share,
        "group_r2": share * r2[:, None],
        "group_m_eff": m_eff,
        "group_explained": explained[:, 1:],
    }
    return {name: values.reshape(shape + values.shape[1:]) for name, values in draws.items()}
