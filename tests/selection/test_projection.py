"""Projections and searches against statsmodels' solutions, and against plain optimisation."""

import numpy as np
import pytest
from scipy import optimize, stats

from groupr2.stats.families import FAMILIES
from groupr2.stats.selection import Reference, along_path, forward_search, onto, without_each
from groupr2.stats.selection.divergence import widened_shape
from groupr2.stats.selection.projection import directions, project
from groupr2.stats.selection.validation import pooled, suggested_size, tally
from groupr2.stats.validation.scores import clustered_total
from tests.shared import shared_json, shared_request

DISCRETE = ["binomial", "poisson", "negative_binomial"]


@pytest.mark.parametrize(("case", "family"), [("gaussian", "gaussian"), ("bernoulli", "binomial")])
def test_the_shared_projections(case, family):
    known = shared_json("reference/selection/projection.json")[case]
    request, columns, b = shared_request(known["table"]), known["columns"][1:], known["draws"]
    x = np.column_stack([request["data"]["columns"][name] for name in columns])
    names, b, labels = list(request["groups"]), np.array(b), np.array(known["clusters"])
    groups = [np.array([columns.index(c) for c in each]) for each in request["groups"].values()]
    draws = {"intercept": b[:, 0], "coefficients": b[:, 1:], "sigma": np.array(known.get("sigma"))}
    reference = Reference.of(FAMILIES[family], x, np.ones(len(x)), draws)

    order = forward_search(reference, groups, len(groups), labels)
    assert [names[g] for g in order] == known["forward_order"]

    kept = [names.index(name) for name in known["submodel"]]
    used, found = np.concatenate([groups[g] for g in kept]), onto(reference, groups, kept, 1e-13)
    ours = np.column_stack([found["intercept"][0], found["coefficients"][0][:, used]])
    np.testing.assert_allclose(ours, [each["b"] for each in known["draw_wise"]], atol=1e-5)
    if family == "gaussian":
        np.testing.assert_allclose(found["sigma"][0], [d["sigma"] for d in known["draw_wise"]])

    targets, shares = reference.clustered(labels)
    basis = directions(sub := reference.x[:, [*used, -1]], len(x))
    eta = basis @ project(targets, basis, np.zeros((len(sub.T), len(shares))), 1e-13)
    slopes = np.linalg.lstsq(sub, eta)[0][:-1].T / reference.scale[used]
    np.testing.assert_allclose(slopes, [each["b"][1:] for each in known["clustered"]], atol=1e-5)
    np.testing.assert_allclose(shares, [each["weight"] for each in known["clustered"]])


def made_up(family, n=60, groups=4, scale=0.3, draws=6, change=lambda x: None):
    """Columns in raw units, in groups of three with one control, and draws about some truth."""
    rng, p = np.random.default_rng(3), 3 * groups + 1
    x = rng.normal(size=(n, p))
    change(x)
    b = scale * (rng.normal(size=p) + 0.3 * rng.normal(size=(draws, p)))
    units = 10.0 ** rng.integers(-3, 4, p)
    named = {"coefficients": b / units, "intercept": -5 * b.sum(axis=1)}
    named |= {name: rng.uniform(1, 3, draws) for name in FAMILIES[family].parameters}
    size = np.ones(n) if family == "gaussian" else rng.integers(1, 6, n).astype(float)
    x = (x + 5) * units
    reference = Reference.of(FAMILIES[family], x, size, named)
    return x, named, reference, list(np.arange(p - 1).reshape(-1, 3))


def eta_of(draws, x):
    return x @ draws["coefficients"].reshape(-1, x.shape[1]).T + draws["intercept"].ravel()


@pytest.mark.parametrize("family", DISCRETE)
def test_a_projection_minimises_the_divergence_summed_over_outcomes(family):
    x, draws, reference, groups = made_up(family, n=25, draws=1, scale=0.2)
    size, outcomes = reference.size, np.arange(6 if family == "binomial" else 600)

    def law(eta):
        if family == "binomial":
            return stats.binom(size, 1 / (1 + np.exp(-eta)))
        if family == "poisson":
            return stats.poisson(size * np.exp(eta))
        return stats.nbinom(draws["shape"], draws["shape"] / (draws["shape"] + size * np.exp(eta)))

    chances, sub = law(eta_of(draws, x)).pmf(outcomes), reference.x[:, [3, 4, 5, 12, 13]]

    def loss(b):
        return -np.sum(chances * np.maximum(law(sub @ b[:, None]).logpmf(outcomes), -1e4))

    best = sub @ optimize.minimize(loss, np.zeros(5), options={"gtol": 1e-4}).x
    np.testing.assert_allclose(eta_of(onto(reference, groups, [1]), x)[:, 0], best, atol=1e-4)


def copied(x):
    x[:, 3] = x[:, 0]
    x[:, 6:9] = np.eye(3)[np.arange(len(x)) % 3]


AWKWARD = {
    "plain": {},
    "a copy and a full set of indicators": {"change": copied},
    "wider than its rows": {"n": 11, "groups": 6},
    "just wider than its rows": {"n": 13},
}


@pytest.mark.parametrize("family", ["gaussian", *DISCRETE])
@pytest.mark.parametrize("table", AWKWARD)
def test_the_path_and_drop_one_agree_with_projecting_afresh(family, table):
    x, draws, reference, groups = made_up(family, **AWKWARD[table])
    groups.append(np.arange(0))
    order, spread = forward_search(reference, groups, 99), x.std(axis=0)
    assert sorted(order) == list(range(len(groups)))
    path = list(along_path(reference, groups, order))
    pairs = [(each, order[:size]) for size, each in enumerate(path)]
    for g, each in enumerate(without_each(reference, groups)):
        pairs.append((each, [other for other in order if other != g]))
    for found, kept in pairs:
        exact = onto(reference, groups, kept)
        if family == "gaussian":
            for name in exact:
                np.testing.assert_allclose(found[name], exact[name], rtol=1e-6, atol=1e-9)
            continue
        # Searches stop within some 10⁻⁴ nats, and the divergence is half this sum.
        eta, aux = eta_of(exact, x), reference.aux
        weight = reference.family.working(eta, eta, reference.size, aux)[1]
        assert np.sum(weight * (eta_of(found, x) - eta) ** 2, axis=0).max() < 2e-3
    whole = onto(reference, groups, order)["coefficients"][0]
    np.testing.assert_allclose(whole * spread, draws["coefficients"] * spread, atol=1e-6)


def test_under_separation_the_score_equations_are_still_solved():
    x, draws, reference, groups = made_up("binomial", scale=15, draws=30)
    means = reference.family.mean(eta_of(draws, x), reference.size)
    assert np.mean(np.abs(eta_of(draws, x)) > 20) > 0.5
    found = onto(reference, groups, forward_search(reference, groups, 3))
    gaps = means - reference.family.mean(eta_of(found, x), reference.size)
    kept = found["coefficients"][0].any(axis=0)
    assert np.abs(reference.x[:, [*np.flatnonzero(kept), -1]].T @ gaps).max() < 1e-3


def test_what_is_left_out_widens_the_negative_binomial():
    # Means that are Gamma(4) about 10 and a shape of 5 give a variance of μ + μ²(1.25·1.2 − 1).
    means = stats.gamma(4, scale=2.5).ppf((np.arange(20_000)[:, None] + 0.5) / 20_000)
    assert widened_shape(np.array([5.0]), means, np.full_like(means, 10)) == pytest.approx(2, 1e-3)
    assert widened_shape(np.array([5.0]), means, means) == pytest.approx(5)


def test_tallies_add_up_to_the_total_over_all_rows():
    rng = np.random.default_rng(1)
    scores, clusters = rng.normal(-3, 1, 100), rng.integers(0, 17, 100)
    tallies = [tally(scores[clusters % 3 == k], clusters[clusters % 3 == k]) for k in range(3)]
    assert pooled(np.array(tallies)) == pytest.approx(clustered_total(scores, clusters))


def test_the_smallest_size_within_one_error_is_suggested():
    assert suggested_size(np.array([-9, -2.1, -1.9, 1]), np.full(4, 2.0)) == 2
    assert suggested_size(np.array([-9.0, -3]), np.full(2, 2.0)) is None


def test_fewer_draws_for_drop_one_keep_their_aux_shapes():
    _, _, reference, groups = made_up("negative_binomial", draws=400)
    assert reference.for_drop_one(len(groups)) is reference
    whole, fewer = (
        next(without_each(r, groups)) for r in (reference, reference.for_drop_one(9999))
    )
    np.testing.assert_allclose(fewer["shape"], whole["shape"][:, ::4], rtol=0.01)
