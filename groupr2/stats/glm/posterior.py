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
    explained = explained_parts(glm, sizes, b, flat, aux, sizes_apart=True)
    units = (float(design.y.mean), float(design.y.sd)) if glm.family.identity_link else (0.0, 1.0)
    scaled = {
        each.name: aux[each.name] * (units[1] if each.in_response_units else 1)
        for each in glm.family.auxiliary
    }
    named = named_draws(design, sizes, b, flat, log_variances, explained[:, :-1], scaled, units)
    if (glm.size != 1).any():
        named["explained_by_sizes"] = explained[:, -1].reshape(log_variances.shape[:2])
    return named


def explained_parts(
    glm: Glm, sizes: Ints, b: Floats, flat: Floats, aux: Auxiliary, sizes_apart: bool = False
) -> Floats:
    """For each draw, `bayes_r2` and then each group's part of it.

    With `sizes_apart`, the rows' trials or exposure take their part first, in a last column.
    """
    y, size, found = glm.y[:, None], glm.size[:, None], []
    for part in blocks(len(b), len(y) // 4):
        eta = glm.x @ b[part].T + glm.flat @ flat[part].T
        noise = glm.family.unexplained(y, eta, size, {name: aux[name][part] for name in aux})
        mean = glm.family.mean(eta, size)
        signal = np.var(mean, axis=0, ddof=1)
        total = np.maximum(signal + noise, 1e-300)
        shared = r2 = signal / total
        if sizes_apart and np.ptp(size):
            # What the columns take off the squared error of one rate for all the rows.
            at_one_rate = size * (mean.sum(axis=0) / size.sum())
            shared = np.minimum(r2, np.var(mean - at_one_rate, axis=0, ddof=1) / total)
        eta -= eta.mean(axis=0)
        products = np.add.reduceat(b[part] * (eta.T @ glm.x), np.cumsum(sizes) - sizes, axis=1)
        squares = np.maximum(np.einsum("ij,ij->j", eta, eta), 1e-300)
        found.append(np.column_stack([r2, products * (shared / squares)[:, None], r2 - shared]))
    return np.vstack(found)[:, : None if sizes_apart else -1]
