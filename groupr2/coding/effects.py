"""What a fit's draws say of each level: its effect, and the spread between levels."""

import numpy as np

from groupr2.coding.encode import multipliers
from groupr2.coding.levels import level_positions, level_weights
from groupr2.schemas.coding import Coding
from groupr2.stats.arrays import Floats, blocks
from groupr2.stats.posterior import NamedDraws
from groupr2.stats.predictive import Unknowns
from groupr2.tables.table import Table


def against_baselines(coding: Coding, draws: NamedDraws) -> NamedDraws:
    """Set each symmetric column's levels against their average, or against its baseline.

    The data cannot tell a shift of all the levels from one of the intercept, so the intercept takes
    it, and no prediction changes.
    """
    if not (symmetric := [(v, span) for v, span in coding.spans if v.symmetric]):
        return draws
    coefficients, intercept = draws["coefficients"].copy(), draws["intercept"].copy()
    for variable, span in symmetric:
        effects = coefficients[..., span]
        if variable.baseline is None:
            shift = effects @ level_weights(variable)
        else:
            shift = effects[..., variable.coded_levels.index(variable.baseline)].copy()
        effects -= shift[..., None]
        intercept += shift
    return draws | {"coefficients": coefficients, "intercept": intercept}


def unseen_effects(coding: Coding, draws: NamedDraws, table: Table) -> Unknowns | None:
    """The table's unseen levels, each as uncertain as its column's known levels are spread."""
    if not (coding.categorical or coding.derived):
        return None
    rows, variances, levels = [], [], []
    for variable, span in coding.spans:
        if variable.levels is None:
            continue
        if (unseen := level_positions(table[variable.name], variable.levels) < 0).any():
            effects = draws["coefficients"][..., span].reshape(draws["intercept"].size, -1)
            weights = level_weights(variable)
            rows.append(unseen)
            levels.append(table[variable.name].values)
            parts = blocks(len(effects), len(weights))
            variances.append(np.concatenate([_spread(effects[part], weights) for part in parts]))
    if not rows:
        return None
    return Unknowns(np.column_stack(rows), np.array(variances), np.column_stack(levels))


def new_level_effects(coding: Coding, draws: NamedDraws, table: Table) -> Unknowns | None:
    """The new levels of varying terms, each drawn as the known ones were."""
    if not (terms := coding.varying):
        return None
    levels = np.column_stack([table[term.columns[0]].values for term in terms])
    if not (new := levels >= [len(term.levels) for term in terms]).any():
        return None
    present = new * np.column_stack([multipliers(term, table) for term in terms])
    return Unknowns(present, draws["varying_sd"].reshape(-1, len(terms)).T ** 2, levels)


def _spread(effects: Floats, weights: Floats) -> Floats:
    """Each draw's variance between levels. A reference level has a weight, and no column."""
    if effects.shape[1] < len(weights):
        effects = np.column_stack([np.zeros(len(effects)), effects])
    return np.asarray((effects - (effects @ weights)[:, None]) ** 2 @ weights)
