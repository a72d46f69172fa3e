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
    b, flat = b.reshape(-1, design.p), flat.reshape(-1, flat.shape[2])
    aux = {name: values.ravel() for name, values in aux.items()}
    explained = explained_parts(glm, sizes, b, flat, aux)
    units = (float(design.y.mean), float(design.y.sd)) if glm.family.identity_link else (0.0, 1.0)
    scaled = {
        each.name: aux[each.name] * (units[1] if each.in_response_units else 1)
        for each in glm.family.auxiliary
    }
    return named_draws(design, sizes, b, flat, log_variances, explained, scaled, units)


def explained_parts(glm: Glm, sizes: Ints, b: Floats, flat: Floats, aux: Auxiliary) -> Floats:
    """For each draw, `bayes_r2` and then each group's part of it."""
    y, size, found = glm.y[:, None], glm.size[:, None], []
    for part in blocks(len(b), len(y) // 4):
        eta = glm.x @ b[part].T + glm.flat @ flat[part].T
        noise = glm.family.unexplained(y, eta, size, {name: aux[name][part] for name in aux})
        signal = np.var(glm.family.mean(eta, size), axis=0, ddof=1)
        r2 = signal / np.maximum(signal + noise, 1e-300)
        eta -= eta.mean(axis=0)
        products = np.add.reduceat(b[part] * (eta.T @ glm.x), np.cumsum(sizes) - sizes, axis=1)
        squares = np.maximum(np.einsum("ij,ij->j", eta, eta), 1e-300)
        found.append(np.column_stack([r2, products * (r2 / squares)[:, None]]))
    return np.vstack(found)
