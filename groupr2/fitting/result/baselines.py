"""What an ordinal or a survival fit adds: its baseline, and how its held-out predictions fare."""

from itertools import zip_longest
from typing import Any

import numpy as np

from groupr2.fitting.fitted import Fit
from groupr2.fitting.regression import GeneralisedRegression
from groupr2.fitting.regression.concordance import concordance
from groupr2.fitting.replies import summaries
from groupr2.fitting.result.classification import calibration_bins
from groupr2.schemas.classification import CalibrationBin
from groupr2.schemas.survival import Hazard, RiskGroup
from groupr2.stats.arrays import Floats
from groupr2.stats.checks.proportional import NODES, WEIGHTS
from groupr2.stats.classification import classify
from groupr2.stats.observed import Observed
from groupr2.stats.summaries import records

_RISK_GROUPS, _EVENTS_A_GROUP, _TIMES = 4, 15, 60


def baseline_fields(fit: Fit, cores: int) -> dict[str, Any]:
    """Those of the result."""
    if not fit.family.baseline_sign:
        return {}
    assert isinstance(fit.regression, GeneralisedRegression)
    coding, figures = fit.order.coding, fit.run.figures
    found: dict[str, Any] = {
        "concordance": concordance(fit.regression, fit.run.draws, fit.order.seed, cores)
    }
    if "cutpoints" in figures:
        own = {"cutpoints": summaries(figures["cutpoints"]), "classes": coding.classes}
        return found | own | {"class_calibration": _by_class(fit)}
    pieces = zip_longest([0.0, *coding.points], coding.points, records(figures["baseline_hazard"]))
    hazards = [
        Hazard.model_validate({"from": start, "to": end} | own) for start, end, own in pieces
    ]
    return found | {"baseline_hazard": hazards, "risk_groups": _risk_groups(fit)}


def _held_out_cdf(fit: Fit, y: float) -> Floats:
    nodes = fit.loo.eta[:, None] + fit.loo.eta_sd[:, None] * NODES
    aux = {name: fit.run.figures[name]["median"] for name in fit.family.parameters}
    return fit.family.cdf(np.array(y), nodes, np.ones(1), aux) @ WEIGHTS


def _by_class(fit: Fit) -> dict[str, list[CalibrationBin]]:
    coding, weight = fit.order.coding, fit.rows.observed.counted.values
    chances = np.diff([_held_out_cdf(fit, score) for score in coding.points], axis=0, prepend=0)
    found = (
        classify(weight * (fit.y == score), weight, np.clip(chance, 0, 1), np.array(0.5))
        for score, chance in zip(coding.points, chances, strict=True)
    )
    bins = [calibration_bins(each, fit.order.interval) for each in found]
    return dict(zip(coding.classes or (), bins, strict=True))


def _risk_groups(fit: Fit) -> list[RiskGroup]:
    seen, found = fit.rows.observed, []
    weight, order = seen.counted.values, np.argsort(fit.loo.eta, kind="stable")
    count = int(np.clip(weight @ seen.size // _EVENTS_A_GROUP, 2, _RISK_GROUPS))
    part = ((weight[order].cumsum() - weight[order] / 2) * count / weight.sum()).astype(int)
    events = np.quantile(seen.y[seen.size > 0], np.linspace(0, 1, _TIMES // 2), method="nearest")
    times = np.union1d(np.linspace(0, seen.y.max(), _TIMES // 2), events)
    alive = np.array([1 - _held_out_cdf(fit, time) for time in times])
    for rows in (order[part == k] for k in np.unique(part)):
        own = seen.take(rows)
        followed = times <= own.y.max()
        found.append(
            RiskGroup(
                rows=len(rows),
                times=times[followed].tolist(),
                observed=kaplan_meier(own, times[followed]).tolist(),
                predicted=own.counted.mean(alive[followed][:, rows].T).tolist(),
            )
        )
    return found


def kaplan_meier(seen: Observed, times: Floats) -> Floats:
    distinct, at = np.unique(seen.y, return_inverse=True)
    leaving, events = (np.bincount(at, seen.counted.values * each) for each in (1.0, seen.size))
    curve = np.cumprod(1 - events / leaving[::-1].cumsum()[::-1])
    return np.asarray(np.append(1.0, curve)[np.searchsorted(distinct, times, side="right")])
