"""A comparison: fits or cross-validations ranked by ELPD, with each paired difference's error."""

import numpy as np

from groupr2.schemas.base import Notice
from groupr2.schemas.comparison import ComparisonOrder, ComparisonResult, Ranked
from groupr2.stats.arrays import Floats, Ints
from groupr2.stats.validation.scores import clustered_total, errors_to_be_clear
from groupr2.stats.weights import Weights
from groupr2.store.packing import unpack
from worker.handlers.base import Outputs, Task, outputs

# Below 4 a difference is too small to matter, and its standard error is too small to trust
# (Sivula, Magnusson, Matamoros and Vehtari, 2020).
_SMALL, _STANDARD_ERRORS = 4.0, 2.0
# A lead rests on a handful of rows if there are fewer than this, or this many make most of it.
_FEWEST_ROWS, _HANDFUL, _MOST = 30, 3, 0.75
# Fewer folds than this could hardly bear out any lead.
_FEWEST_FOLDS = 5


def run(task: Task) -> Outputs:
    order = ComparisonOrder.model_validate_json(task.inputs["order"])
    given = unpack(task.inputs["scores"])[1]
    known = np.asarray(~np.isnan(given["pointwise"]).any(axis=0))
    scores = given["pointwise"][:, known]
    clusters = (
        given["clusters"][known].astype(int) if "clusters" in given else np.flatnonzero(known)
    )
    weights = Weights(*given["weights"]).take(known) if "weights" in given else None
    weighted, margin = scores * weights.values if weights else scores, _STANDARD_ERRORS
    if "clusters" in given:
        margin = _margin(clusters)
    best, *others = np.argsort(-weighted.sum(axis=1), kind="stable")
    ranking = []
    for i in (best, *others):
        elpd, se = clustered_total(scores[i], clusters, weights)
        difference, error = clustered_total(scores[i] - scores[best], clusters, weights)
        clear = error is not None and -difference > max(_SMALL, margin * error)
        ranking.append(
            Ranked(
                fit=order.fits[i],
                elpd=elpd,
                se=se,
                elpd_diff=difference,
                se_diff=error,
                verdict="best" if i == best else "worse" if clear else "indistinguishable",
            )
        )
    ranked = weighted[[best, *others]]
    warnings = list(order.warnings)
    # A row that stands for many is no handful.
    if not weights or weights.copies.max() == 1:
        warnings += _few_rows(order, ranked, ranking)
    if "folds" in given:
        warnings += _uneven_lead(ranked, given["folds"][known].astype(int), ranking)
    return outputs(
        ComparisonResult(
            criterion=order.criterion,
            n=scores.shape[1],
            ranking=ranking,
            se_margin=margin,
            verdict=_verdict(ranking),
            warnings=warnings,
        )
    )


def _margin(clusters: Ints) -> float:
    return errors_to_be_clear(len(clusters), float(np.sum(np.bincount(clusters) ** 2)))


def _uneven_lead(scores: Floats, folds: Ints, ranking: list[Ranked]) -> list[Notice]:
    """A shock that lasts ties neighbouring times together, but seldom whole folds of them."""
    if folds.max() + 1 < _FEWEST_FOLDS:
        return []
    for rival, leads in zip(ranking[1:], scores[0] - scores[1:], strict=True):
        lead, error = clustered_total(leads, folds)
        if rival.verdict == "worse" and error and lead < _margin(folds) * error:
            message = (
                f"The lead of fit {ranking[0].fit} over fit {rival.fit} is within noise when it is "
                f"paired by fold: {lead:.1f} ± {error:.1f}. It may come from one spell of "
                "time, so look at by_fold before you trust it."
            )
            return [Notice(code="lead_uneven_in_time", message=message)]
    return []


def _verdict(ranking: list[Ranked]) -> str:
    rival = next((entry for entry in ranking if entry.verdict == "indistinguishable"), ranking[1])
    error = "" if rival.se_diff is None else f" ± {rival.se_diff:.1f}"
    lead = f"Fit {ranking[0].fit} leads fit {rival.fit} by {abs(rival.elpd_diff):.1f}{error}"
    if rival.verdict == "worse":
        return f"{lead}: it predicts best."
    return (
        f"{lead}, which is within noise or too small to matter: these data cannot tell them apart."
    )


def _few_rows(order: ComparisonOrder, scores: Floats, ranking: list[Ranked]) -> list[Notice]:
    """`scores` are in the order of the ranking."""
    n, tested = scores.shape[1], order.criterion == "test"
    if n < _FEWEST_ROWS:
        remedy = 'Give more test_data, or use the criterion "loo".' if tested else "Add rows."
        message = (
            f"The comparison rests on only {n} {'test ' if tested else ''}row(s), too few to trust "
            f"the ranking or its standard errors. {remedy}"
        )
        return [Notice(code="few_rows_compared", message=message)]
    for rival, leads in zip(ranking[1:], scores[0] - scores[1:], strict=True):
        lead, rest = leads.sum(), np.sort(leads)[:-_HANDFUL].sum()
        if lead > _SMALL and rest < (1 - _MOST) * lead:
            message = (
                f"The lead of fit {ranking[0].fit} over fit {rival.fit} rests on a handful of "
                f"rows: without {_HANDFUL} of the {n} it goes from {lead:.1f} to {rest:.1f}. Look "
                "for outliers among the rows, or compare on more of them."
            )
            return [Notice(code="few_rows_decide", message=message)]
    return []
