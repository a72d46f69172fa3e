"""The scikit-learn estimators: their numbers, their inputs, and their place in pipelines."""

import subprocess
import sys

import joblib
import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse, stats
from scipy.special import expit
from sklearn.base import clone
from sklearn.compose import make_column_transformer
from sklearn.exceptions import NotFittedError
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import GridSearchCV, KFold, cross_val_score, cross_validate
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import OneHotEncoder, StandardScaler

import groupr2
from groupr2.sklearn import GroupR2Classifier, GroupR2Regressor
from tests.models.tables import frame
from tests.problems import Z

pytestmark = pytest.mark.filterwarnings("ignore::groupr2.ServiceWarning")

SHORT = {"chains": 1, "warmup": 30, "draws": 30}
TABLE = frame()
X, Y = TABLE[["a", "site", "b", "w"]], TABLE["y"]
NUMBERS = X[["a", "b", "w"]]
# Only the last fold has this level.
RARE = X.assign(site=[*X["site"][:-2], "west", "west"])
# Columns in unlike units, in groups that are not side by side, with effects far from zero.
SCALES, CENTRES = np.array([1, 100, 0.01, 5]), np.array([0, 300, 1, -5])
EFFECTS, LABELS = np.array([1, -0.7, 0.5, 0.8]) / SCALES, [1, 0, 1, 0]


def regressor(groups=None, **more):
    return GroupR2Regressor(groups, **{"sampler": SHORT, "random_state": 1} | more)


def classifier(groups=None, **more):
    return GroupR2Classifier(groups, **{"sampler": SHORT, "random_state": 1} | more)


def tall(rng, rows):
    x = CENTRES + SCALES * rng.normal(size=(rows, 4))
    return x, 0.5 + (x - CENTRES) @ EFFECTS


def with_ones(x):
    return np.column_stack([np.ones(len(x)), x])


def assert_near_the_maximum(fitted, best, covariance):
    """To Monte Carlo error, and the prior's pull: of order 1/z standard errors at z from zero."""
    errors = np.sqrt(np.diag(covariance))
    pull = 2 / np.abs(best / errors)[1:].min()
    allowed = pull + Z / np.sqrt(fitted.model_.diagnostics.min_ess_bulk)
    assert allowed < 0.6
    assert (np.abs(np.append(fitted.intercept_, fitted.coef_) - best) < allowed * errors).all()


def members(fitted):
    table = fitted.model_.coefficients
    return {group: list(names) for group, names in table.groupby("group").groups.items()}


def test_a_tall_table_gives_least_squares_and_a_std_that_covers():
    rng = np.random.default_rng(0)
    (x, eta), (new, new_eta) = tall(rng, 2000), tall(rng, 2000)
    y, new_y = eta + rng.normal(size=2000), new_eta + rng.normal(size=2000)
    fitted = regressor(LABELS, sampler={"chains": 2, "draws": 500}).fit(x, y)
    best, squares = np.linalg.lstsq(with_ones(x), y)[:2]
    variance = squares[0] / (2000 - 5)
    covariance = variance * np.linalg.inv(with_ones(x).T @ with_ones(x))
    assert_near_the_maximum(fitted, best, covariance)

    mean, std = fitted.predict(new, return_std=True)
    assert_allclose(mean, new @ fitted.coef_ + fitted.intercept_, atol=1e-8)
    for level in (0.5, 0.95):
        covered = np.mean(np.abs(new_y - mean) < stats.norm.ppf((1 + level) / 2) * std)
        # The training rows' error in σ adds less variance than the new rows' own.
        assert abs(covered - level) < Z * np.sqrt(2 * level * (1 - level) / 2000)

    # Far out, the coefficients' uncertainty is most of it.
    far = CENTRES + 50 * (new[:5] - CENTRES)
    textbook = np.sqrt(variance + np.sum(with_ones(far) @ covariance * with_ones(far), axis=1))
    error = 1 / np.sqrt(2 * fitted.model_.diagnostics.min_ess_bulk)
    assert_allclose(fitted.predict(far, return_std=True)[1], textbook, rtol=Z * error)


def test_a_tall_table_gives_logistic_regression():
    rng = np.random.default_rng(0)
    x, eta = tall(rng, 2000)
    # Left to itself, the library would take "case" as the event.
    y = np.where(rng.random(2000) < expit(eta), "control", "case")
    fitted = classifier(LABELS, sampler={"chains": 2, "draws": 400}).fit(x, y)
    plain = LogisticRegression(C=1e12, solver="newton-cholesky", tol=1e-10).fit(x, y)
    p = plain.predict_proba(x)
    covariance = np.linalg.inv(with_ones(x).T * p.prod(axis=1) @ with_ones(x))
    assert_near_the_maximum(fitted, np.append(plain.intercept_, plain.coef_), covariance)
    assert_array_equal(fitted.classes_, plain.classes_)
    assert (fitted.coef_.shape, fitted.intercept_.shape) == ((1, 4), (1,))

    errors = p.prod(axis=1) * np.sqrt(np.sum(with_ones(x) @ covariance * with_ones(x), axis=1))
    assert (np.abs(fitted.predict_proba(x) - p) < errors[:, None]).all()
    clear = np.abs(p[:, 1] - 0.5) > errors
    assert_array_equal(fitted.predict(x[clear]), plain.predict(x[clear]))


def test_it_is_the_librarys_fit_with_adaptive_and_symmetric_levels():
    groups = {"numbers": "[ab]", "place": "site"}
    fitted = regressor(groups, controls="w", n_jobs=2).fit(X, Y)
    fields = {"prior": "adaptive", "level_coding": "symmetric", "controls": "w", "seed": 1}
    model = groupr2.fit(TABLE, "y", groups, sampler=SHORT, **fields)
    pd.testing.assert_frame_equal(fitted.model_.draws(), model.draws())
    assert_array_equal(fitted.predict(X), model.predict(X)["expected_mean"])
    assert list(fitted.feature_names_in_) == list(X) and fitted.n_features_in_ == 4
    assert fitted.model_.rows.index.equals(X.index)


def test_a_prior_that_names_no_preset_is_adaptive():
    prior = regressor(prior={"r2": {"a1": 2, "a2": 5}}).fit(X, Y).model_.prior
    assert (prior.preset, prior.r2.a2) == ("adaptive", 5)


@pytest.mark.parametrize(
    "fields",
    [
        {"groups": {"late": ["b", "site", "flat"], "early": ["b", "a"]}, "overlap": True},
        {"level_coding": "reference", "reference_levels": {"site": "north"}},
        {"controls": ["site", "a"]},
    ],
)
def test_coefficients_follow_the_columns_and_their_levels(fields):
    table = X.assign(flat=3.0)[["flat", *X]]
    fitted = regressor(**fields).fit(table, Y)
    assert [name.partition("[")[0] for name in fitted.coef_names_] == [
        *("flat", "a", "site", "site", "site", "b", "w")
    ]
    coded = table.assign(**{f"site[{each}]": X["site"] == each for each in set(X["site"])})
    line = coded[fitted.coef_names_].to_numpy(float) @ fitted.coef_ + fitted.intercept_
    assert_allclose(fitted.predict(table), line, atol=1e-10)
    assert fitted.coef_[0] == 0


def test_a_terms_coefficients_come_last():
    fitted = regressor(terms={"curve": {"spline": "a", "df": 2}}).fit(NUMBERS, Y)
    assert list(fitted.coef_names_) == ["a", "b", "w", "curve[1]", "curve[2]"]
    assert list(fitted.coef_ != 0) == [False, True, True, True, True]


@pytest.mark.parametrize(
    ("table", "fields", "expected"),
    [
        (NUMBERS, {}, {"a": ["a"], "b": ["b"], "w": ["w"]}),
        (NUMBERS, {"groups": np.array([7, 2, 7])}, {"7": ["a", "w"], "2": ["b"]}),
        (NUMBERS, {"groups": ["u", None, "u"], "controls": "w"}, {"u": ["a"]}),
        (NUMBERS, {"groups": pd.Series({"w": 1, "a": 0, "b": 0})}, {"0": ["a", "b"], "1": ["w"]}),
        (NUMBERS, {"groups": {"u": "[ab]"}, "auto_groups": "*"}, {"u": ["a", "b"], "w": ["w"]}),
        (NUMBERS.to_numpy(), {"groups": {"u": range(1, 3)}, "controls": 0}, {"u": ["1", "2"]}),
        (NUMBERS.set_axis([2, 10, 0], axis=1), {"groups": {"u": [10, 0]}}, {"u": ["10", "0"]}),
        (
            NUMBERS.set_axis([" a", "b", "w "], axis=1),
            {"controls": " a", "groups": [0] * 3},
            {"0": ["b", "w"]},
        ),
    ],
)
def test_groups_come_in_each_form(table, fields, expected):
    assert members(regressor(**fields).fit(table, Y)) == expected


@pytest.mark.parametrize(
    "table",
    [
        X.to_numpy(),
        X.to_numpy().tolist(),
        X.convert_dtypes(),
        X.astype({"site": "category"}),
        X.set_axis([3, 2, 1, 0], axis=1),
        X.set_axis(["y", "y_", "*", " a,b"], axis=1),
        X.set_axis(pd.Index([0] * len(X), name="y")),
        pa.Table.from_pandas(X, preserve_index=False),
    ],
    ids=["objects", "lists", "nullable", "categorical", "integers", "names", "index", "arrow"],
)
def test_a_tables_form_and_names_change_no_prediction(table):
    expected = regressor().fit(X, Y).predict(X)
    assert_allclose(regressor().fit(table, Y).predict(table), expected, atol=1e-10)


def test_an_exposure_scales_the_prediction_whatever_its_label():
    table = TABLE[["size", "a", "b"]].to_numpy()
    fitted = regressor([0, 0, 1], family="poisson", exposure=0).fit(table, TABLE["count"])
    assert_allclose(fitted.predict(table * [3, 1, 1]), 3 * fitted.predict(table))


def test_random_state_follows_scikit_learn():
    def seed(state, **sampler):
        fitted = regressor(random_state=state, sampler=SHORT | sampler).fit(NUMBERS, Y)
        return fitted.model_.sampler.seed

    shared = np.random.RandomState(0)
    assert seed(np.random.RandomState(0)) == seed(shared) != seed(shared)
    assert (seed(np.int64(5)), seed(None, seed=6), seed(0, seed=6)) == (5, 6, 0)


def test_labels_that_read_as_one_number_stay_two_classes():
    labels = np.where(TABLE["a"] > 0, "1", "01")
    fitted = classifier().fit(X, labels)
    assert list(fitted.classes_) == ["01", "1"] and fitted.score(X, labels) > 0.9


@pytest.mark.parametrize(
    ("estimator", "table", "y", "said"),
    [
        (classifier(), X, X["site"], "Only binary classification .* 3 classes .*'north'"),
        (classifier(), X, ["a"] * 70, "the one class 'a'"),
        (classifier(), X, [None, *TABLE["class"][1:]], "y is missing 1 of 70"),
        (regressor([0, 1]), X, Y, "2 labels, and X has 4 columns"),
        (regressor([[0, 1], [2], [3], []]), X, Y, "groups holds a list"),
        (regressor({"u": "sight"}), X, Y, "Did you mean 'site'"),
        (regressor(terms={"past": {"lags": "a", "orders": [1]}}), X, Y, "no lags"),
        (regressor(), X.set_axis(["a", "a ", "b", "c"], axis=1), Y, "Several columns .* 'a'"),
        (regressor(), X.set_axis(["a", "", "b", "c"], axis=1), Y, "position 1 has no name"),
        (regressor(), X.assign(a=X["a"].shift()), Y, "Put an imputer before it"),
        (regressor(), X["a"], Y, "2-dimensional"),
        (regressor(), NUMBERS[:0], Y[:0], "0 sample"),
        (regressor(), sparse.eye_array(10**6), np.ones(10**6), "cells"),
    ],
)
def test_bad_input_is_refused_with_its_cause(estimator, table, y, said):
    with pytest.raises(ValueError, match=said):
        estimator.fit(table, y)


def test_integer_labels_in_another_order_are_refused():
    table = NUMBERS.set_axis([10, 20, 30], axis=1)
    with pytest.raises(ValueError, match="another order"):
        regressor().fit(table, Y).predict(table[[30, 20, 10]])


def test_a_failed_fit_leaves_no_earlier_model():
    fitted = regressor().fit(X, Y)
    with pytest.raises(ValueError, match="constant"):
        fitted.fit(NUMBERS, np.ones(70))
    with pytest.raises(NotFittedError):
        fitted.predict(NUMBERS)


def test_an_unseen_level_is_the_average_level_unless_refused():
    fitted, row = regressor().fit(X, Y), RARE[-1:]
    with pytest.warns(groupr2.ServiceWarning) as caught:
        predicted = fitted.predict(row)
    assert "unseen_levels" in [each.message.code for each in caught]
    known = fitted.predict(pd.concat([row] * len(X)).assign(site=X["site"].to_numpy()))
    assert_allclose(predicted, known.mean())
    with pytest.raises(ValueError, match="'west'"):
        fitted.set_params(unseen_levels="refuse").predict(row)


def encoded(estimator, **options):
    encoder = OneHotEncoder(categories=[sorted(set(RARE["site"]))], **options)
    steps = make_column_transformer(
        (encoder, ["site"]),
        remainder=StandardScaler(),
        sparse_threshold=1,
        verbose_feature_names_out=False,
    )
    return make_pipeline(steps, estimator)


@pytest.mark.parametrize("named", [False, True], ids=["sparse", "named"])
def test_a_fold_may_leave_an_indicator_constant(named):
    groups = {"site": "site_*", "rest": "?"} if named else [0, 0, 0, 0, 1, 1, 1]
    pipeline = encoded(regressor(groups), sparse_output=not named)
    pipeline.set_output(transform="pandas" if named else "default")
    folds = cross_validate(pipeline, RARE, Y, cv=2, return_estimator=True, error_score="raise")
    assert [each[-1].coef_[3] == 0 for each in folds["estimator"]] == [False, True]
    assert folds["test_score"].mean() > 0.1


def test_folds_in_other_processes_score_as_they_do_here():
    estimator, folds = regressor([0, 1, 0, 0]), {"cv": KFold(2), "error_score": "raise"}
    here = cross_val_score(estimator, RARE, Y, **folds)
    with joblib.parallel_config("loky", idle_worker_timeout=1):
        assert_array_equal(cross_val_score(estimator, RARE, Y, n_jobs=2, **folds), here)


def test_a_search_finds_the_groups_that_matter():
    grid = {"groups": [{"noise": ["b", "w"]}, {"real": ["a", "site"]}]}
    search = GridSearchCV(regressor(), grid, cv=2, error_score="raise").fit(X, Y)
    assert list(search.best_estimator_.model_.groups.index) == ["real"]
    copy = clone(search.best_estimator_)
    assert copy.get_params() == search.best_estimator_.get_params() and not hasattr(copy, "model_")


def test_saved_pipelines_predict_in_a_fresh_process(tmp_path):
    line = make_pipeline(regressor()).fit(X, Y)
    odds = encoded(classifier()).fit(X, TABLE["class"])
    joblib.dump((line, odds, RARE), tmp_path / "saved")
    code = (
        "import joblib; line, odds, rows = joblib.load('saved')\n"
        "joblib.dump((line.predict(rows, return_std=True), odds.predict_proba(rows)), 'said')"
    )
    subprocess.run([sys.executable, "-Wignore", "-c", code], cwd=tmp_path, check=True)
    spread, probabilities = joblib.load(tmp_path / "said")
    assert_allclose(spread, line.predict(RARE, return_std=True), rtol=1e-12)
    assert_allclose(probabilities, odds.predict_proba(RARE), rtol=1e-12)


def test_without_scikit_learn_it_says_what_to_install():
    code = "import sys; sys.modules['sklearn'] = None; import groupr2.sklearn"
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert 'pip install "groupr2[sklearn]"' in done.stderr.splitlines()[-1]
