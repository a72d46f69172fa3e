"""Varying terms, against the Gaussian's closed forms and against known truths."""

import numpy as np
import pandas as pd
import pytest
from scipy import special, stats

import groupr2
from groupr2.stats.families import FAMILIES
from groupr2.stats.prior import draw_log_variances
from tests.problems import make_prior
from tests.rows.fits import assert_agree, codes, error, fit, predict, response_of

PERSON = {"person": {"varying": "id"}}
FIELDS = {"groups": {"arm": ["treated"], "person": ["person"]}, "terms": PERSON}


def visits(family="gaussian", people=40, each=5, sd=1.0, seed=0):
    rng, who = np.random.default_rng(seed), np.repeat(np.arange(people), each)
    table = {"id": who + 100, "treated": who % 2, "day": rng.normal(size=len(who))}
    columns, fields = response_of(family, 0.5 * (who % 2) + rng.normal(0, sd, people)[who], rng)
    return pd.DataFrame(table | columns), fields


def schools(seed, school_sd):
    rng, rows = np.random.default_rng(seed), np.arange(72)
    table = pd.DataFrame({"school": rows // 9, "class": rows // 3, "x": rng.normal(size=72)})
    table["trait"] = rng.normal(size=8)[table["school"]]
    effects = rng.normal(0, school_sd, 8)[table["school"]] + rng.normal(0, 0.8, 24)[table["class"]]
    return table.assign(y=effects + 0.25 * table["x"] + 0.4 * table["trait"] + rng.normal(size=72))


def exact_schools(table, draws=12_000):
    """Each group's log10 Bayes factor, and the posterior mean of its part of the hat matrix's
    trace. Every effect is integrated out, σ is on a grid, and λ² comes from its prior."""
    rng, scaled = np.random.default_rng(0), (table - table.mean()) / table.std()
    basis = np.linalg.svd(np.ones((72, 1)))[0][:, 1:]
    parts = [
        scaled[["trait"]],
        scaled[["x"]],
        *(pd.get_dummies(table[c]) for c in ("school", "class")),
    ]
    z, y = basis.T @ np.hstack(parts).astype(float), basis.T @ scaled["y"].to_numpy()
    owners = np.repeat(np.arange(4), [part.shape[1] for part in parts])
    variances = np.exp(draw_log_variances(make_prior([1] * 4, 1, 1), rng, draws))[:, owners]
    sigma, logs = np.exp(np.linspace(-1.5, 0.4, 40))[:, None], []
    for kept in (owners >= 0, *(owners != g for g in range(4))):
        sds = np.sqrt(variances * kept)
        inner, pull = np.eye(34) + sds[:, :, None] * (z.T @ z) * sds[:, None], sds * (y @ z)
        squares = y @ y - np.vecdot(pull, np.linalg.solve(inner, pull[..., None])[..., 0])
        density = stats.t.logpdf(sigma, 3) - 70 * np.log(sigma) - squares / (2 * sigma**2)
        logs.append(special.logsumexp(density, axis=0) - np.linalg.slogdet(inner)[1] / 2)
        if kept.all():
            fitted = special.softmax(logs[0]) @ (1 - np.linalg.inv(inner).diagonal(0, 1, 2))
    means = special.logsumexp(logs, axis=1) / np.log(10)
    return means[0] - means[1:], np.bincount(owners, fitted)


@pytest.mark.parametrize(("seed", "school_sd"), [(0, 0.0), (1, 1.0)])
def test_evidence_and_effective_sizes_of_nested_terms_are_the_exact_ones(seed, school_sd):
    table, terms = (
        schools(seed, school_sd),
        {f"by_{c}": {"varying": c} for c in ("school", "class")},
    )
    model = fit(
        table, groups={name: [name] for name in ("trait", "x", *terms)}, terms=terms, draws=2000
    )
    factors, sizes = exact_schools(table)
    found = model.groups["log10_bayes_factor"].to_numpy()
    assert np.minimum(found, 2) == pytest.approx(np.minimum(factors, 2), abs=0.3)
    for group, size in zip(model.result.groups, sizes, strict=True):
        # The exact one's own error is about a twentieth of an sd.
        assert abs(group.m_eff_design.mean - size) < 4.5 * group.m_eff_design.sd * np.hypot(
            0.1, 0.05
        )


def test_a_treatment_of_people_is_as_uncertain_as_their_means_say():
    table, _ = visits(each=8)
    means = table.groupby("id").mean()
    theirs = np.sqrt(means.groupby("treated")["y"].var().sum() / 20)
    plain = fit(table, groups={"day": ["day"]}, controls=["treated"])
    model = fit(table, groups={"person": ["person"]}, controls=["treated"], terms=PERSON)
    assert model.coefficients["sd"]["treated"] == pytest.approx(theirs, rel=0.12)
    assert plain.coefficients["sd"]["treated"] < 0.6 * theirs
    assert list(model.coefficients.index) == ["treated"] and model.varying["levels"].item() == 40


def test_the_warning_of_repeated_subjects_names_the_term_and_passes_with_it():
    table, _ = visits(sd=1.5)
    table["age"] = np.random.default_rng(1).normal(size=40)[table["id"] - 100]
    groups = {"traits": ["treated", "age"]}
    assert '{"varying": ' in codes(fit(table, groups=groups))["repeated_subjects"]
    mended = fit(table, groups=groups | {"person": ["person"]}, terms=PERSON)
    assert mended.checks["passed"].all()


@pytest.mark.parametrize("family", FAMILIES)
def test_noise_gets_no_evidence_and_a_real_term_does(family):
    table, fields = visits(family, each=6, sd=1.3)
    table["room"] = np.random.default_rng(2).integers(30, size=len(table))
    terms = PERSON | {"by_room": {"varying": "room"}, "slopes": {"varying": "id", "slope": "day"}}
    model = fit(
        table, groups={name: [name] for name in terms}, terms=terms, prior="adaptive", **fields
    )
    assert list(model.groups["evidence"]) == ["strong", "none", "none"]
    assert model.groups["explained_mean"].sum() == pytest.approx(model.bayes_r2.mean)
    assert abs(model.varying["sd_mean"]["person"] - 1.3) < 3.5 * model.varying["sd_sd"]["person"]


@pytest.mark.parametrize("family", ["student_t", "survival"])
def test_the_engines_agree(family):
    table, fields = visits(family, people=15)
    fields |= {"terms": PERSON | {"slopes": {"varying": "id", "slope": "day"}}}
    fields |= {"groups": {"arm": ["treated", "day"], "person": ["person", "slopes"]}}
    assert_agree(fit(table, **fields), fit(table, engine="stan", **fields))


@pytest.mark.parametrize("family", ["gaussian", "poisson"])
def test_loo_holds_where_levels_have_a_row_or_two(family):
    table, fields = visits(family, people=40, each=2, sd=2.0)
    table = table.drop(index=np.arange(0, 40, 2)).reset_index(drop=True)
    model = fit(table, **FIELDS | fields)
    assert not model.elpd.loo.unreliable_rows
    # A person's only row, and the worst of those that have a fellow.
    for row in (model.rows["elpd"][:20].idxmin(), model.rows["elpd"][20:].idxmin()):
        refit = fit(table.drop(index=row), draws=4000, **FIELDS | fields)
        exact = predict(refit, table.loc[[row]]).attrs["elpd"]["estimate"]
        assert model.rows["elpd"][row] == pytest.approx(exact, abs=0.35)


@pytest.mark.parametrize("family", ["gaussian", "gamma"])
def test_intervals_cover_new_levels_and_are_narrower_for_known_ones(family):
    table, fields = visits(family, people=1100, each=4, sd=1.5)
    model, new = fit(table[:400], **FIELDS | fields), table[400::4]
    with pytest.warns(groupr2.ServiceWarning) as said:
        found = model.predict(new, interval=0.8)
    assert "new_levels" in {each.message.code for each in said}
    covered = new["y"].between(found["predictive_lower"], found["predictive_upper"]).mean()
    # The rows' own error, and that of an sd from 100 levels.
    assert abs(covered - 0.8) < 3.5 * np.hypot(0.4 / np.sqrt(1000), 0.45 / np.sqrt(200))
    known = predict(model, table[:400:4], interval=0.8)
    assert known["expected_sd"].median() < 0.5 * found["expected_sd"].median()


def test_a_slope_is_per_unit_and_new_rows_of_one_level_share_its_effect():
    table, _ = visits(each=8, sd=0.5)
    slopes = np.random.default_rng(3).normal(0, 0.1, 40)
    table["day"] = 2000 + 20 * table["day"]
    table["y"] += slopes[table["id"] - 100] * (table["day"] - 2000)
    terms = PERSON | {"slopes": {"varying": "id", "slope": "day"}}
    model = fit(table, groups={"all": ["day", *terms]}, terms=terms)
    found = model.levels.loc["slopes"]
    assert np.corrcoef(found["mean"], slopes)[0, 1] > 0.95 and (found["rows"] == 8).all()
    assert abs((sd := model.result.varying[1].sd).mean - slopes.std()) < 3 * sd.sd + error(sd)
    with pytest.warns(groupr2.ServiceWarning):
        drawn = model.draw(pd.DataFrame({"id": [1, 1, 2], "day": [2100, 1900, 2100]}))
    assert np.corrcoef(drawn.T)[0, 1] < -0.9 and abs(np.corrcoef(drawn.T)[0, 2]) < 0.2


@pytest.mark.parametrize(
    ("fields", "said"),
    [
        ({"groups": {"arm": ["treated"]}, "controls": ["person"]}, "cannot be a control"),
        ({"terms": {"person": {"varying": "day"}}}, "a different level in every row"),
        ({"terms": {"person": {"varying": "one"}}}, "the single level"),
        ({"terms": {"person": {"varying": "id", "slope": "word"}}}, "A slope needs numbers"),
        ({"terms": {"person": {"varying": "y"}}}, "predict the response from itself"),
        ({"terms": PERSON | {"treated2": {"interaction": ["person", "day"]}}}, "is a varying term"),
        ({"groups": {"a": ["person"], "b": ["person"]}, "overlap": True}, "in several groups"),
        ({"response": "constant_within"}, "σ cannot be estimated"),
    ],
)
def test_terms_that_cannot_be_fitted_are_refused(fields, said):
    table = visits()[0].assign(one=1, word=["u", "v"] * 100).eval("constant_within = id**2")
    with pytest.raises(groupr2.InvalidRequest, match=said):
        fit(table, **FIELDS | fields)
