"""scikit-learn's own checks of an estimator."""

import pytest
from sklearn.utils import estimator_checks

from groupr2.sklearn import GroupR2Classifier, GroupR2Regressor

# Dozens of fits for each estimator.
pytestmark = [pytest.mark.extended, pytest.mark.filterwarnings("ignore::groupr2.ServiceWarning")]

SHORT = {"chains": 1, "warmup": 20, "draws": 20}
ESTIMATORS = [GroupR2Regressor(sampler=SHORT), GroupR2Classifier(sampler=SHORT)]
EXPECTED_FAILURES = {
    GroupR2Regressor: {
        "check_regressors_no_decision_function": (
            "Its y is a column of X. With no residual, σ has no posterior, and the fit is refused."
        )
    }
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
