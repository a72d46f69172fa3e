"""Whether the rows are independent, as every interval and LOO assume."""

import numpy as np

from groupr2.fitting.checks.answers import as_varying, failed, listed, passed
from groupr2.fitting.checks.inspection import FEWEST_ROWS, LEVEL, Inspection
from groupr2.schemas.checks import Check
from groupr2.stats.checks.clusters import Clusters, agreement, candidates, lack_of_fit
from groupr2.stats.checks.order import (
    in_long_runs,
    ranks,
    serial_correlation,
    smoothness_within_runs,
    steps,
)
from groupr2.stats.checks.shape import Departure

# The least correlation that matters, within a subject and between neighbouring rows.
_WITHIN_SUBJECT, _BETWEEN_NEIGHBOURS = 0.2, 0.2


def repeated_subjects(inspection: Inspection) -> Check | None:
    if len(inspection.residual) < FEWEST_ROWS:
        return None
    code, fit = "repeated_subjects", inspection.fit
    names = [variable.name for variable in fit.order.coding.variables if not variable.varying]
    tried = candidates([fit.table[name].values for name in names]) if names else []
    tried = [each for each in tried if not _modelled(inspection, each)]
    found = [(how, c) for c in tried if (how := _likeness(inspection, c, LEVEL / len(tried)))]
    if not found:
        return passed(code, "The rows show no sign of repeated subjects.")
    _, clusters = min(found, key=lambda each: (each[0].p_value, -each[0].size))
    sharing = [
        v for v in fit.order.coding.variables if v.name in {names[j] for j in clusters.columns}
    ]
    naming = next((v.name for v in sharing if len(v.levels or ()) == clusters.count), "subject")
    return failed(
        code,
        f"The rows may not be independent: they fall into {clusters.count} sets that share "
        f"{listed([names[j] for j in clusters.columns])}, and rows in a set are alike in their "
        "responses too. If these are repeated measures of the same subjects, the intervals are too "
        f"narrow and LOO is optimistic. Add the term {as_varying(naming)}, with the column that "
        "names the subject, in a group of its own. To judge how it predicts new subjects, use "
        "cross-validation (POST /v1/cross-validations) with cluster. If they are independent "
        "replicates, which such a table cannot always show, this does not apply.",
    )


def row_order(inspection: Inspection) -> Check | None:
    if len(inspection.residual) < FEWEST_ROWS or _sorted_by_response(inspection):
        return None
    code = "residuals_autocorrelated"
    correlation, departure = serial_correlation(
        inspection.steady_residual[inspection.known], inspection.effective_parameters
    )
    if not departure.exceeds(_BETWEEN_NEIGHBOURS, LEVEL):
        return passed(code, "The residuals are not correlated in row order.")
    return failed(
        code,
        f"The rows do not look independent: neighbouring rows' residuals have a correlation of "
        f"{correlation:.2f}, so the intervals and LOO cannot be trusted. Add what the order stands "
        "for, such as a trend, a spline, a varying term for the subject or the previous response, "
        "and judge the fit "
        "by cross-validation (POST /v1/cross-validations) with time or cluster.",
    )


def _modelled(inspection: Inspection, clusters: Clusters) -> bool:
    """Whether a varying intercept has a level for each cluster, or several."""
    fit = inspection.fit
    for term in (term for term in fit.order.coding.varying if not term.columns[1:]):
        level = fit.table[term.columns[0]].values
        if len(np.unique(level * clusters.count + clusters.labels)) == len(term.levels):
            return True
    return False


def _likeness(inspection: Inspection, clusters: Clusters, level: float) -> Departure | None:
    """How alike a cluster's rows are, if that is both clear and enough to matter."""
    design = inspection.fit.design
    exact = lack_of_fit(*inspection.steady_linear, clusters)
    if _traits_name_the_subject(inspection, clusters):
        # Such a table is suspect by its form, and leaves little to test, so less proof is asked.
        found, level = (exact, 0.05) if exact else (agreement(design.y.values, clusters), level)
    else:
        # A subject's equal counts have equal residuals, whose ranks would agree for that alone.
        residual = inspection.steady_residual
        by_rank = agreement(
            residual if inspection.fit.family.discrete else ranks(residual), clusters
        )
        # Outliers in clusters of their own fool the F test. Ranks are proof against them, but see
        # little where the fit has absorbed the clusters' means.
        if (
            clusters.count > 4 * inspection.effective_parameters
            and by_rank.size < _WITHIN_SUBJECT / 2
        ):
            return None
        found = exact or by_rank
    return found if found.exceeds(_WITHIN_SUBJECT, level) else None


def _traits_name_the_subject(inspection: Inspection, clusters: Clusters) -> bool:
    """Whether there are so many measurements of each cluster that they can fit any differences
    between clusters, and leave no trace in the residuals. A design's factors have few values."""
    fit, count = inspection.fit, clusters.count
    if fit.design.p < count / 2 or any(
        len(v.levels or ()) >= count for v in fit.order.coding.variables
    ):
        return False
    example = np.unique(clusters.labels, return_index=True)[1]

    x = fit.design.x.values
    shared = [j for j in range(x.shape[1]) if (x[example[clusters.labels], j] == x[:, j]).all()]
    return sum(len(set(x[example, j])) > count / 2 for j in shared) >= count / 2


def _sorted_by_response(inspection: Inspection) -> bool:
    """Sorting by the response, even within blocks, lines up the residuals of independent rows.

    A series that only grows, or that keeps to one class for long, is told apart by its predictors:
    one, such as the date, is in order too, or moves smoothly.
    """
    design = inspection.fit.design
    rises, sortedness = steps(design.y.values)
    if sortedness < 0.75 and not in_long_runs(design.y.values):
        return False
    x = np.hstack([design.x.values, design.controls.values])
    changes, one_way = steps(x)
    moving, in_order = changes > design.n / 2, one_way > 0.9
    # One that only breaks the response's ties starts again each time that the response changes.
    if (moving & (one_way > 0.95) & (changes * (1 - one_way) < rises / 4)).any():
        return False
    # Columns that are like such a one move smoothly too.
    if sortedness >= 0.75 or (moving & in_order).any():
        return True
    # Beyond what the smoothest of thousands of columns has by chance.
    least = max(0.5, 5 / np.sqrt(design.n))
    return not (moving & (smoothness_within_runs(x, design.y.values) > least)).any()
