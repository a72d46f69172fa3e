"""Cross-validated ridge, lasso and group lasso, for benchmarks/rivals.py.

It runs where adelie is installed, which groupr2 cannot be. Each line of its input is a problem as
JSON, and each line of its output has every rival's predictions for it.
"""

import json
import sys
import warnings
from functools import partial

import adelie
import numpy as np
from scipy.special import expit
from sklearn.linear_model import LogisticRegression, PoissonRegressor, Ridge, lars_path
from sklearn.model_selection import KFold, StratifiedKFold

from benchmarks.cox import partial_loss

FOLDS, PER_DECADE = 5, 8
MEANS = {"gaussian": lambda eta: eta, "binomial": expit, "poisson": np.exp, "cox": np.exp}
LOSSES = {
    "gaussian": lambda y, eta: (y - eta) ** 2,
    "binomial": lambda y, eta: np.logaddexp(0, eta) - y * eta,
    "poisson": lambda y, eta: np.exp(eta) - y * eta,
    "cox": partial_loss,
}


def ridge(family, x, y, offset, penalties):
    """The intercept and the coefficients at each penalty, which is on the mean loss."""
    if family == "gaussian":
        fit = Ridge(len(y) * penalties, solver="svd").fit(x, np.tile(y[:, None], len(penalties)))
        return np.column_stack([fit.intercept_, fit.coef_.reshape(len(penalties), -1)])
    if x.shape[1] > len(x):
        # The solution lies in the span of the rows.
        span = np.linalg.qr(x.T)[0]
        path = ridge(family, x @ span, y, offset, penalties)
        return np.column_stack([path[:, 0], path[:, 1:] @ span.T])
    if family == "cox":
        return lasso(np.arange(x.shape[1]), family, x, y, offset, penalties, alpha=0)
    kind = LogisticRegression if family == "binomial" else PoissonRegressor
    model, path = kind(solver="newton-cholesky", warm_start=True, tol=1e-6), []
    for penalty in penalties:
        strength = {"C": 1 / (len(y) * penalty)} if family == "binomial" else {"alpha": penalty}
        # A rate weighted by its exposure has the likelihood of a count with an offset.
        model.set_params(**strength).fit(x, y / np.exp(offset), sample_weight=np.exp(offset))
        path.append(np.append(model.intercept_, model.coef_))
    return np.array(path)


def lasso(starts, family, x, y, offset, penalties, alpha=1):
    """Groups begin at `starts`, and are weighted by the roots of their sizes."""
    groups = np.split(x, starts[1:], axis=1)
    # A wide group's solution lies in the span of its rows, and the solver is cubic in its width.
    spans = [np.linalg.qr(g.T)[0] if g.shape[1] > len(x) else np.eye(g.shape[1]) for g in groups]
    widths = np.array([span.shape[1] for span in spans])
    narrow = np.hstack([g @ span for g, span in zip(groups, spans, strict=True)])
    options = {"lmda_path": penalties, "penalty": np.sqrt([len(span) for span in spans])}
    state = _grpnet(
        widths.cumsum() - widths,
        family,
        narrow,
        y,
        offset,
        early_exit=False,
        alpha=alpha,
        **options,
    )
    parts = zip(np.split(state.betas.toarray(), widths.cumsum()[:-1], axis=1), spans, strict=True)
    path = np.column_stack([state.intercepts, *(b @ span.T for b, span in parts)])
    # The solver stops at a penalty that it cannot converge for.
    return np.vstack([path, np.full((len(penalties) - len(path), path.shape[1]), np.nan)])


def exact_lasso(family, x, y, offset, penalties):
    """For the Gaussian. On spectra, coordinate descent stalls long before the best penalty."""
    centre = x.mean(axis=0)
    options = {"method": "lasso", "alpha_min": penalties[-1], "max_iter": 10_000}
    knots, _, path = lars_path(x - centre, y - y.mean(), **options)
    b = np.array([np.interp(penalties, knots[::-1], each[::-1]) for each in path]).T
    return np.column_stack([y.mean() - b @ centre, b])


def _grpnet(starts, family, x, y, offset, **options):
    given = (np.zeros(len(y)), *y.T.copy()) if family == "cox" else (y,)
    glm, x = getattr(adelie.glm, family)(*given), np.asfortranarray(x)
    options["intercept"] = family != "cox"
    return adelie.grpnet(x, glm, groups=starts, offsets=offset, progress_bar=False, **options)


def cross_validated(solve, largest, depths, family, x, y, offset):
    """The best fit, and whether it ends the path even at the last of `depths`, in decades."""
    splitter = (StratifiedKFold if family == "binomial" else KFold)(FOLDS)
    for depth in depths:
        penalties = largest * np.logspace(0, -depth, PER_DECADE * depth + 1)
        loss = np.zeros(len(penalties))
        for fit, out in splitter.split(x, y):
            path = solve(family, x[fit], y[fit], offset[fit], penalties)
            eta = path[:, :1] + path[:, 1:] @ x[out].T + offset[out]
            loss += LOSSES[family](y[out], eta).sum(axis=1)
        best, solved = np.nanargmin(loss), np.sum(~np.isnan(loss))
        if best < solved - PER_DECADE // 2 or solved < len(loss):
            break
    path = solve(family, x, y, offset, penalties[: best + 1])
    return path[~np.isnan(path[:, 0])][-1], bool(best == solved - 1)


def predictions(family, sizes, **arrays):
    x, y, offset, new_x, new_offset = (
        np.array(arrays[name], dtype=float) for name in ("x", "y", "offset", "new_x", "new_offset")
    )
    x, new_x = ((each - x.mean(axis=0)) / x.std(axis=0) for each in (x, new_x))
    unit = y.std() if family == "gaussian" else 1.0
    problem = family, x, y / unit, offset
    rivals = {"ridge": (ridge, 1e3 * (y.mean() if family == "poisson" else 1), (7, 10, 13))}
    groupings = {"lasso": np.arange(x.shape[1]), "group lasso": np.cumsum(sizes) - sizes}
    for name, starts in groupings.items():
        largest = _grpnet(starts, *problem, lmda_path_size=0).lmda_max
        rivals[name] = partial(lasso, starts), largest, (2, 3, 4, 6)
    # Least angle regression stops early on dependent columns, such as a full set of indicators.
    if family == "gaussian" and np.linalg.matrix_rank(x) >= min(len(x) - 1, x.shape[1]):
        rivals["lasso"] = exact_lasso, *rivals["lasso"][1:]
    for name, rival in rivals.items():
        b, at_end = cross_validated(*rival, *problem)
        mean = unit * MEANS[family](b[0] + new_x @ b[1:] + new_offset)
        yield name, {"mean": mean.tolist(), "at_end": at_end}


if __name__ == "__main__":
    warnings.simplefilter("once")
    for line in sys.stdin:
        print(json.dumps(dict(predictions(**json.loads(line)))), flush=True)
