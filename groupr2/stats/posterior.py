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
    shape, b, sigma = sigma.shape, b.reshape(sigma.size, -1), sigma.ravel()

    along, flat = flat_draws(design, b, sigma, rng)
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
    aux = {"sigma": design.y.sd * sigma}
    units = float(design.y.mean), float(design.y.sd)
    return named_draws(
        design, sizes, b, flat, log_variances.reshape(*shape, -1), explained, aux, units
    )


def flat_draws(
    design: Design, b: Floats, sigma: Floats, rng: np.random.Generator
) -> tuple[Floats, Floats]:
    """The fit's coordinates along the intercept and the controls, which are Gaussian about y's own,
    and the coefficients that those come to."""
    along = design.flat_y + sigma[:, None] * rng.standard_normal((len(b), len(design.flat_y)))
    return along, np.linalg.solve(design.triangle, (along - b @ design.flat_x.T).T).T


def named_draws(
    design: Design,
    sizes: Ints,
    b: Floats,
    flat: Floats,
    log_variances: Floats,
    explained: Floats,
    aux: NamedDraws,
    units: tuple[float, float],
) -> NamedDraws:
    """What every family reports. All is shaped (draws, …); `log_variances` has its chains too.

    `explained` has `bayes_r2` and then each group's part. `units` are the origin and the unit of η.
    """
    shape, log_variances = log_variances.shape[:2], log_variances.reshape(len(b), -1)
    (origin, unit), parts = units, blocks(len(b), design.p)
    coefficients = np.hstack([b, flat[:, 1:]])
    coefficients *= unit / np.append(design.x.sd, design.controls.sd)
    means = np.append(design.x.mean, design.controls.mean)
    divided = [allocation(log_variances[s], sizes) for s in parts]
    r2 = np.concatenate([part.r2 for part in divided])
    share = np.vstack([part.share for part in divided])
    m_eff = np.vstack([part.m_eff for part in divided])
    draws = {
        "coefficients": coefficients,
        "intercept": origin + unit * flat[:, 0] - coefficients @ means,
        **aux,
        "r2": r2,
        "bayes_r2": explained[:, 0],
        "m_eff": m_eff.sum(axis=1),
        "group_share": share,
        "group_r2": share * r2[:, None],
        "group_m_eff": m_eff,
        "group_explained": explained[:, 1:],
    }
    return {name: values.reshape(shape + values.shape[1:]) for name, values in draws.items()}
