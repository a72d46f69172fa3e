"""From an engine's draws to the reported quantities, on the caller's scale."""

import numpy as np

from groupr2.stats.arrays import Floats, Ints, blocks
from groupr2.stats.design import Design
from groupr2.stats.families import Auxiliary
from groupr2.stats.glm.model import Glm
from groupr2.stats.posterior import NamedDraws, named_draws


def posterior(
    glm: Glm,
    design: Design,
    sizes: Ints,
    b: Floats,
    flat: Floats,
    log_variances: Floats,
    aux: Auxiliary,
) -> NamedDraws:
    """The draws are shaped (chains, draws, …)."""
    family, shape, count = glm.family, log_variances.shape[:2], glm.flat.shape[1]
    b, flat = b.reshape(-1, design.p), flat.reshape(-1, flat.shape[2])
    aux = {name: values.ravel() for name, values in aux.items()}
    explained = explained_parts(glm, sizes, b, flat, aux, sizes_apart=True)
    units = (float(design.y.mean), float(design.y.sd)) if family.identity_link else (0.0, 1.0)
    scaled = {
        each.name: aux[each.name] * (units[1] if each.in_response_units else 1)
        * glm.dispersion**each.precision_power
        + family.baseline_sign * flat[:, 0]
        for each in family.auxiliary
    }  # fmt: skip
    flat, effects = flat[:, :count].copy(), flat[:, count:]
    if family.baseline_sign:
        # The baseline has taken it up, so η is zero where every column is at its mean.
        flat[:, 0] = 0.0
    named = named_draws(design, sizes, b, flat, log_variances, explained[:, :-1], scaled, units)
    if glm.offset is not None or (family.scales_with_size and (glm.size != 1).any()):
        named["explained_by_sizes"] = explained[:, -1].reshape(shape)
    if varying := glm.varying:
        named["varying_sd"] = named["coefficients"][..., varying.columns] / varying.units
        named["coefficients"][..., varying.columns] = 0.0
        effects = effects * (units[1] / varying.units[varying.terms])
        named["varying_effects"] = effects.reshape(*shape, -1)
    return named


def explained_parts(
    glm: Glm, sizes: Ints, b: Floats, flat: Floats, aux: Auxiliary, sizes_apart: bool = False
) -> Floats:
    """For each draw, `bayes_r2` and then each group's part of it.

    With `sizes_apart`, the rows' trials, exposure or offset take their part first, in a last one.
    """
    counted, found = glm.counted, []
    for part in blocks(len(b), len(glm.y) // 4):
        eta = glm.eta(b[part], flat[part])
        r2, shared = r2_of(glm, eta, {name: aux[name][part] for name in aux}, sizes_apart)
        if glm.offset is not None:
            eta -= glm.offset[:, None]
        eta -= counted.mean(eta)
        weighted = eta * counted.values[:, None] if glm.weights else eta
        products = b[part] * (weighted.T @ glm.x)
        if varying := glm.varying:
            by_level = flat[part, glm.flat.shape[1] :] * (varying.matrix.T @ weighted).T
            products[:, varying.columns] = np.add.reduceat(by_level, varying.edges[:-1], axis=1)
        products = np.add.reduceat(products, np.cumsum(sizes) - sizes, axis=1)
        squares = np.maximum(np.einsum("ij,ij->j", weighted, eta), 1e-300)
        found.append(np.column_stack([r2, products * (shared / squares)[:, None], r2 - shared]))
    return np.vstack(found)[:, : None if sizes_apart else -1]


def r2_of(
    glm: Glm, eta: Floats, aux: Auxiliary, sizes_apart: bool = False, y: Floats | None = None
) -> tuple[Floats, Floats]:
    """`bayes_r2` at each draw, and as much of it as the sizes leave. `y` is a simulated one's."""
    family, counted, size = glm.family, glm.counted, glm.size[:, None]
    y = glm.y[:, None] if y is None else y
    mean = eta if family.baseline_sign else family.mean(eta, size)
    if family.baseline_sign:
        noise = family.residual_scale(glm.y_mean, aux) ** 2
    elif not glm.weights:
        noise = family.unexplained(y, eta, size, aux)
    elif family.resists_outliers:
        noise = counted.variance(y - eta)
    else:
        noise = counted.mean(family.variance(eta, size, aux))
    signal = counted.variance(mean)
    total = np.maximum(signal + noise, 1e-300)
    r2 = signal / total
    sized = glm.offset is not None or (family.scales_with_size and np.ptp(size))
    if not (sizes_apart and sized):
        return r2, r2
    # What the columns take off the squared error of one rate for all the rows.
    base = size if glm.offset is None else glm.offset[:, None]
    if not family.baseline_sign:
        base = size if glm.offset is None else family.mean(glm.centre + base, size)
        base = base * (counted.mean(mean) / counted.mean(base))
    return r2, np.minimum(r2, counted.variance(mean - base) / total)
