"""scikit-learn's own checks of an estimator."""

import numpy as np
import pytest
from sklearn.utils import estimator_checks

from groupr2.sklearn import GroupR2Classifier, GroupR2Regressor
from tests.rows.fits import assert_agree

# Dozens of fits for each estimator.
pytestmark = [pytest.mark.extended, pytest.mark.filterwarnings("ignore::groupr2.ServiceWarning")]

SHORT = {"chains": 1, "warmup": 20, "draws": 20}
ESTIMATORS = [GroupR2Regressor(sampler=SHORT), GroupR2Classifier(sampler=SHORT)]
EQUIVALENCE = [f"check_sample_weight_equivalence_on_{kind}_data" for kind in ("dense", "sparse")]
EXACT = [
    "check_regressors_no_decision_function",
    "check_sample_weights_shape",
    "check_sample_weights_not_overwritten",
]
EXPECTED_FAILURES = {
    GroupR2Regressor: dict.fromkeys(
        EXACT + EQUIVALENCE, "Its X gives y exactly, so σ has no posterior and the fit is refused."
    ),
    GroupR2Classifier: dict.fromkeys(EQUIVALENCE, "It allows for no Monte Carlo error."),
}


@estimator_checks.parametrize_with_checks(
    ESTIMATORS, expected_failed_checks=lambda each: EXPECTED_FAILURES.get(type(each), {})
)
def test_a_check_of_scikit_learn(estimator, check):
    check(estimator)


@pytest.mark.parametrize("estimator", ESTIMATORS, ids=lambda each: type(each).__name__)
def test_column_names_are_kept_and_checked(estimator):
    name = type(estimator).__name__
    estimator_checks.check_dataframe_column_names_consistency(name, estimator)


@pytest.mark.parametrize("estimator", [GroupR2Regressor, GroupR2Classifier])
def test_sample_weights_are_repeated_rows(estimator):
    rng = np.random.default_rng(0)
    x, weights = rng.normal(size=(40, 3)), rng.integers(0, 5, 40)
    y = x[:, 0] + rng.normal(size=40)
    y = y > 0 if estimator is GroupR2Classifier else y
    weighted = estimator(random_state=0).fit(x, y, sample_weight=weights)
    repeated = estimator(random_state=0).fit(x.repeat(weights, axis=0), y.repeat(weights))
    assert_agree(weighted.model_, repeated.model_)
    with pytest.raises(ValueError, match="one for each of 40 rows"):
        estimator().fit(x, y, sample_weight=weights[1:])
