"""Between scikit-learn's columns, which go by position, and a request's, which go by name."""

from collections import Counter
from collections.abc import Collection, Mapping
from typing import Any

import numpy as np
import pandas as pd
from scipy.sparse import issparse
from sklearn.utils import assert_all_finite, check_array, column_or_1d

from groupr2.client.errors import invalid
from groupr2.client.here import client_errors
from groupr2.client.model import Model
from groupr2.client.patterns import with_columns
from groupr2.client.tables import as_pandas, is_frame
from groupr2.errors import quoted
from groupr2.limits import Limits
from groupr2.settings import Settings
from groupr2.tables.files.read import clean_name


def checked(X: Any, estimator: object, least_rows: int) -> Any:
    """A pandas frame, whose cells the library will check, or a dense array."""
    # A series has Arrow's stream interface too, and check_array knows what to say of it.
    X = X if len(getattr(X, "shape", ())) == 1 else as_pandas(X)
    if is_frame(X) and not X.empty:
        return X
    rules = {"estimator": estimator, "input_name": "X", "ensure_min_samples": least_rows}
    if issparse(X):
        X = check_array(X, accept_sparse="csr", **rules)
        with client_errors():
            Limits(Settings()).check_cells(X.shape[0] * X.shape[1])
        return X.toarray()
    if np.asarray(X).dtype.kind in "OU":
        # Such as a ColumnTransformer gives when it passes text through.
        cells = np.asarray(X, dtype=object)
        if any(isinstance(cell, str) for cell in cells.flat):
            return check_array(cells, dtype=None, ensure_all_finite=False, **rules)
    return check_array(X, dtype=np.float64, **rules)


def target(y: Any) -> Any:
    values = column_or_1d(y, warn=True)
    if (gaps := pd.isna(values)).any():
        raise invalid(
            f"y is missing {gaps.sum()} of {len(gaps)} values (NaN or None), first at position "
            f"{gaps.argmax()}. Leave those rows out."
        )
    assert_all_finite(values, input_name="y")
    return values


def names_of(X: Any) -> list[str]:
    """The labels as text. The library would rename those that are blank or alike."""
    names = [str(label) for label in (X.columns if is_frame(X) else range(X.shape[1]))]
    if "" in (clean := [*map(clean_name, names)]):
        raise invalid(f"The column of X at position {clean.index('')} has no name. Give it one.")
    for name in (name for name, count in Counter(clean).items() if count > 1):
        raise invalid(f"Several columns of X are named {quoted(name)}. Give each its own name.")
    return names


def check_order(X: Any, names: list[str]) -> None:
    """scikit-learn checks only the labels that are text."""
    if is_frame(X) and (given := names_of(X)) != names and set(given) == set(names):
        raise invalid("X has the columns of the fit in another order. Give them in the fit's.")


def as_frame(X: Any, names: list[str]) -> pd.DataFrame:
    frame: pd.DataFrame = X if is_frame(X) else pd.DataFrame(X).infer_objects()
    # A named level of the index would be sent as a column.
    index = frame.index.set_names([None] * frame.index.nlevels)
    return frame.set_axis(names, axis=1).set_axis(index, axis=0)


def name_of(y: Any) -> str:
    name = getattr(y, "name", None)
    return (isinstance(name, str) and clean_name(name)) or "y"


def unused_name(wanted: str, taken: Collection[str], suffix: str = "_") -> str:
    name, known = clean_name(wanted), {clean_name(str(each)) for each in taken}
    while name in known:
        name += suffix
    return name


def grouping(
    groups: Any, automatic: Any, names: list[str], fields: Mapping[str, Any]
) -> dict[str, Any]:
    """A request's `groups` and `auto_groups`. `fields` are its others."""
    if groups is None or isinstance(groups, Mapping):
        # A column's own name is never read as a pattern.
        each_alone = unused_name("*", names, "*") if groups is None else None
        return {"groups": groups, "auto_groups": each_alone if automatic is None else automatic}
    labels = np.asarray(groups, dtype=object)
    if labels.shape != (len(names),):
        given = f"has {len(labels)} labels" if labels.ndim == 1 else "is no list of labels"
        raise invalid(
            f"groups {given}, and X has {len(names)} columns. Give a label for each column or, "
            'if a step before this one makes the columns, a dict such as {"soil": "soil_*"}.'
        )
    if isinstance(groups, pd.Series) and {*groups.index} == {*names}:
        labels = groups.loc[names].to_numpy()
    roles = {field: value for field, value in fields.items() if value is not None}
    taken = {*with_columns(roles, names).get("controls", ()), str(roles.get("exposure", ""))}
    members: dict[str, list[str]] = {}
    for name, label in zip(names, labels, strict=True):
        if not pd.api.types.is_scalar(label):
            raise invalid(
                f"groups holds a {type(label).__name__}. Give a label for each column, such as "
                '[0, 0, 1], or a dict of each group\'s columns, such as {"a": [0, 1], "b": [2]}.'
            )
        if not pd.isna(label) and name not in taken:
            members.setdefault(str(label), []).append(name)
    return {"groups": members, "auto_groups": automatic}


def coefficients(model: Model, names: list[str]) -> "pd.Series[float]":
    """Posterior means: for each column or each of its levels, and then for the terms' columns."""
    means = model.coefficients["mean"]
    levels = {each.name: each.levels for each in model.result.inputs or ()}
    position = {name: i for i, name in enumerate(means.index)}
    order = []
    for name in map(clean_name, names):
        own = [f"{name}[{level}]" for level in levels.get(name) or ()] or [name]
        # A reference level has no coefficient, and comes first.
        order += sorted(own, key=lambda each: position.get(each, -1))
    return means.reindex(list(dict.fromkeys([*order, *means.index])), fill_value=0.0)


def sample_weights(given: Any, rows: int) -> Any:
    weights = np.full(rows, given) if np.isscalar(given) else given
    weights = check_array(weights, ensure_2d=False, dtype=np.float64, input_name="sample_weight")
    if weights.shape != (rows,):
        raise invalid(
            f"sample_weight has the shape {weights.shape}. Give one for each of {rows} rows."
        )
    if not weights.any():
        raise invalid("Every sample weight is zero. Give some rows a weight.")
    return weights
