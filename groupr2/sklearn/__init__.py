"""scikit-learn estimators, which fit with `groupr2.fit` and predict with its `Model`."""

from collections.abc import Mapping
from numbers import Integral
from typing import Any, Self

import numpy as np
import pandas as pd

try:
    from joblib import effective_n_jobs
    from sklearn.base import BaseEstimator, ClassifierMixin, RegressorMixin
    from sklearn.utils import Tags, check_array, check_random_state
    from sklearn.utils.multiclass import check_classification_targets
    from sklearn.utils.validation import check_consistent_length, check_is_fitted, validate_data
except ImportError as error:
    raise ImportError(
        'groupr2.sklearn needs scikit-learn 1.6 or later. Run: pip install "groupr2[sklearn]"'
    ) from error

from groupr2.client import in_process
from groupr2.client.errors import InvalidRequest, invalid
from groupr2.client.model import Model
from groupr2.coding.wording import listed
from groupr2.errors import quoted
from groupr2.sklearn import columns
from groupr2.stats.arrays import Floats

__all__ = ["GroupR2Classifier", "GroupR2Regressor"]

# These parameters are a request's fields, and go to it as they are.
_FIELDS = ("controls", "terms", "categorical", "level_coding", "reference_levels", "overlap")


class _Estimator(BaseEstimator):  # type: ignore[misc]
    model_: Model

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = True
        return tags

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "model_")

    def _training(self, X: Any, y: Any) -> tuple[pd.DataFrame, Any]:
        # If this fit fails, the last one's model must not answer for the new columns.
        if hasattr(self, "model_"):
            del self.model_
        X = columns.checked(X, self, least_rows=3)
        validate_data(self, X, y, skip_check_array=True)
        y = columns.target(y)
        check_consistent_length(X, y)
        self._columns = columns.names_of(X)
        return columns.as_frame(X, self._columns), y

    def _fit(
        self, frame: pd.DataFrame, y: Any, name: str, weights: Any, **own: Any
    ) -> tuple[Floats, float]:
        """The posterior means of the coefficients and of the intercept."""
        fields = {field: getattr(self, field) for field in _FIELDS} | own
        terms = self.terms if isinstance(self.terms, Mapping) else {}
        if any(isinstance(term, Mapping) and "lags" in term for term in terms.values()):
            raise invalid(
                "An estimator predicts each row alone, so it can have no lags. Make them columns "
                "of X, or use groupr2.fit."
            )
        response = columns.unused_name(name, {*self._columns, *terms})
        if isinstance(prior := self.prior, Mapping):
            prior = {"preset": "adaptive", **prior}
        if weights is not None:
            weights = columns.sample_weights(weights, len(frame))
            column = columns.unused_name("sample_weight", {*self._columns, *terms, response})
            frame, fields["weights"] = (
                frame.assign(**{column: weights}),
                {"column": column, "kind": "frequency"},
            )
        try:
            self.model_ = in_process.fit(
                pd.concat([frame, pd.Series(y, frame.index, name=response)], axis=1),
                response,
                **fields,
                **columns.grouping(self.groups, self.auto_groups, self._columns, fields),
                **self._sampling(),
                prior=prior,
                # A fold's rows often leave a rare indicator constant.
                drop_constant=True,
                progress=bool(self.verbose),
                cores=effective_n_jobs(self.n_jobs),
            )
        except InvalidRequest as error:
            if "drop_incomplete" in str(error):
                error.add_note("An estimator drops no rows. Put an imputer before it.")
            raise
        means = columns.coefficients(self.model_, self._columns)
        self.coef_names_ = means.index.to_numpy(dtype=object)
        return np.array(means, dtype=np.float64), self.model_.intercept.mean

    def _sampling(self) -> dict[str, Any]:
        sampler, state = {} if self.sampler is None else self.sampler, self.random_state
        if state is None and isinstance(sampler, Mapping) and "seed" in sampler:
            return {"sampler": sampler}
        seed = state if isinstance(state, Integral) else check_random_state(state).randint(2**31)
        return {"sampler": sampler, "seed": int(seed)}

    def _predict(self, X: Any) -> pd.DataFrame:
        check_is_fitted(self)
        X = columns.checked(X, self, least_rows=1)
        validate_data(self, X, reset=False, skip_check_array=True)
        columns.check_order(X, self._columns)
        frame = columns.as_frame(X, self._columns)
        return self.model_.predict(frame, unseen_levels=self.unseen_levels)


class GroupR2Regressor(RegressorMixin, _Estimator):  # type: ignore[misc]
    """Bayesian regression with the Group-R2 prior.

    Parameters
    ----------
    groups : sequence, dict or None
        A label for each column, or each group's columns and patterns. None is one group a column.
    family : str
        "gaussian", "student_t", "poisson", "negative_binomial" or "gamma".
    prior : str or dict
        A preset, or a request's prior. Its preset is "adaptive" unless it names another.
    controls, exposure, terms, categorical, level_coding, reference_levels, auto_groups, overlap
        As `groupr2.fit` takes them. An array's columns are named by their positions.
    unseen_levels : "average" or "refuse"
        What a prediction does with a level that the training rows lack.
    sampler : dict or None
        A request's sampler, such as {"chains": 2, "draws": 500}.
    n_jobs : int or None
        The threads that the chains share. No number depends on it.
    random_state : int, RandomState or None
        An int is the sampler's seed.
    verbose : bool
        Whether to show a progress bar.

    Attributes
    ----------
    coef_ : array of shape (n_coefficients,)
        Posterior means in the order of the columns, with one for each level of a text column, and
        then those of the terms. A column that was left out has 0.
    coef_names_ : array of shape (n_coefficients,)
    intercept_ : float
    model_ : groupr2.Model
        The whole fit, with its intervals, evidence, draws and report.
    n_features_in_, feature_names_in_
        As in scikit-learn.
    """

    def __init__(
        self,
        groups: Any = None,
        *,
        family: str = "gaussian",
        prior: Any = "adaptive",
        controls: Any = None,
        exposure: str | int | None = None,
        terms: Mapping[str, Any] | None = None,
        categorical: Any = None,
        level_coding: str = "symmetric",
        reference_levels: Mapping[Any, Any] | None = None,
        unseen_levels: str = "average",
        auto_groups: Any = None,
        overlap: bool = False,
        sampler: Mapping[str, Any] | None = None,
        n_jobs: int | None = None,
        random_state: Any = None,
        verbose: bool = False,
    ) -> None:
        self.groups = groups
        self.family = family
        self.prior = prior
        self.controls = controls
        self.exposure = exposure
        self.terms = terms
        self.categorical = categorical
        self.level_coding = level_coding
        self.reference_levels = reference_levels
        self.unseen_levels = unseen_levels
        self.auto_groups = auto_groups
        self.overlap = overlap
        self.sampler = sampler
        self.n_jobs = n_jobs
        self.random_state = random_state
        self.verbose = verbose

    def fit(self, X: Any, y: Any, sample_weight: Any = None) -> Self:
        """Rows of `X` and `y` are matched by position. Weights are frequencies."""
        if self.family in ("ordinal", "survival"):
            raise invalid(f"An estimator cannot fit the family {self.family}. Use groupr2.fit.")
        frame, values = self._training(X, y)
        values = check_array(values, ensure_2d=False, dtype=np.float64, input_name="y")
        self.coef_, self.intercept_ = self._fit(
            frame,
            values,
            columns.name_of(y),
            sample_weight,
            family=self.family,
            exposure=self.exposure,
        )
        return self

    def predict(self, X: Any, return_std: bool = False) -> Floats | tuple[Floats, Floats]:
        """Each row's posterior mean response. The std is a new observation's, with its noise."""
        predicted = self._predict(X)
        mean = predicted["expected_mean"].to_numpy(copy=True)
        return (mean, predicted["predictive_sd"].to_numpy(copy=True)) if return_std else mean


class GroupR2Classifier(ClassifierMixin, _Estimator):  # type: ignore[misc]
    """Bayesian logistic regression with the Group-R2 prior, for two classes.

    Its parameters and attributes are those of `GroupR2Regressor`, less `family` and `exposure`.

    Attributes
    ----------
    classes_ : array of shape (2,)
        In sorted order. The coefficients are log odds of the second.
    coef_ : array of shape (1, n_coefficients)
    intercept_ : array of shape (1,)
    """

    def __init__(
        self,
        groups: Any = None,
        *,
        prior: Any = "adaptive",
        controls: Any = None,
        terms: Mapping[str, Any] | None = None,
        categorical: Any = None,
        level_coding: str = "symmetric",
        reference_levels: Mapping[Any, Any] | None = None,
        unseen_levels: str = "average",
        auto_groups: Any = None,
        overlap: bool = False,
        sampler: Mapping[str, Any] | None = None,
        n_jobs: int | None = None,
        random_state: Any = None,
        verbose: bool = False,
    ) -> None:
        self.groups = groups
        self.prior = prior
        self.controls = controls
        self.terms = terms
        self.categorical = categorical
        self.level_coding = level_coding
        self.reference_levels = reference_levels
        self.unseen_levels = unseen_levels
        self.auto_groups = auto_groups
        self.overlap = overlap
        self.sampler = sampler
        self.n_jobs = n_jobs
        self.random_state = random_state
        self.verbose = verbose

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.classifier_tags.multi_class = False
        return tags

    def fit(self, X: Any, y: Any, sample_weight: Any = None) -> Self:
        """Rows of `X` and `y` are matched by position. Weights are frequencies."""
        frame, labels = self._training(X, y)
        check_classification_targets(labels)
        classes, events = np.unique(labels, return_inverse=True)
        names = [str(each) for each in classes]
        if len(classes) > 2:
            raise invalid(
                f"Only binary classification is supported. y has {len(classes)} classes "
                f"({listed(names)}): merge them into two, or wrap this in OneVsRestClassifier."
            )
        if len(classes) < 2:
            raise invalid(f"y has the one class {quoted(names[0])}. Add rows of the other class.")
        # As 0 and 1, since the library reads labels such as "01" and "1" as one class.
        response = f"{columns.name_of(y)}[{names[1]}]"
        coefficients, intercept = self._fit(
            frame, events, response, sample_weight, family="binomial"
        )
        self.classes_ = classes
        self.coef_, self.intercept_ = coefficients[None], np.array([intercept])
        return self

    def predict_proba(self, X: Any) -> Floats:
        """Each class's probability, averaged over the posterior."""
        event = self._predict(X)["expected_mean"].to_numpy()
        return np.column_stack([1 - event, event])

    def predict(self, X: Any) -> Any:
        """The likelier class."""
        likelier = self.predict_proba(X).argmax(axis=1)
        return self.classes_[likelier]
