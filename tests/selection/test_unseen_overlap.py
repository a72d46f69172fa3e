"""A column in two groups has one effect for each level, so an unseen level has one variance."""

import numpy as np
import pytest
from scipy.stats import norm

from groupr2.fitting.fit import fit_prepared
from groupr2.fitting.folds import fit_fold
from groupr2.fitting.folds.scores import score_fold
from groupr2.fitting.sampling import Budget
from groupr2.fitting.selection import Selectable, search_fold
from groupr2.tables.table import take_rows
from tests.checks.tables import labels, request
from tests.selection.jobs import SHORT, queued


def by_hand(coding, draws, x, y):
    """The new site is the average one, give or take the spread of the sites' whole effects."""
    whole = {}
    for (name, _), part in zip(coding.terms, draws["coefficients"][0].T, strict=True):
        whole[name] = whole.get(name, 0) + part
    slope, effects = whole.pop("x0"), list(whole.values())
    # Four sites are trained on, and a reference level has no coefficient.
    effects = np.array(effects + [0 * slope] * (4 - len(effects)))
    mean = draws["intercept"][0] + effects.mean(axis=0) + np.outer(x, slope)
    sd = np.sqrt(draws["sigma"][0] ** 2 + effects.var(axis=0))
    return np.log(norm.pdf(y[:, None], mean, sd).mean(axis=1))


@pytest.mark.parametrize("level_coding", ["reference", "symmetric"])
def test_folds_selections_and_test_rows_give_it_the_spread_of_the_summed_effects(level_coding):
    rng, site = np.random.default_rng(1), np.arange(60) % 5
    x = rng.normal(size=(60, 1))
    y = x[:, 0] + 3 * site + rng.normal(size=60)
    fit = request(y, x, site=labels(site)) | {"overlap": True, "level_coding": level_coding}
    fit |= {"groups": {"g": ["x0", "site"], "h": ["site"]}, "sampler": SHORT}
    order, table, folds = queued(fit, cluster="site")
    fold = fit_fold(order, table, folds.assignment, 0, Budget())
    coding, new = fold.order.coding, fold.positions

    right = by_hand(coding, fold.run.posterior, x[new, 0], y[new])
    assert score_fold(fold, 1).figures["elpd"] == pytest.approx(right)
    tested = fit_prepared(fold.order, fold.training.table, take_rows(table, new), Budget())
    assert tested.test.elpd == pytest.approx(right)
    projected = by_hand(coding, Selectable.of(fold, order).draws, x[new, 0], y[new])
    assert search_fold(fold, order, folds.clusters[new]).full[0] == pytest.approx(projected.sum())
