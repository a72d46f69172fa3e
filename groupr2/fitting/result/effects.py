"""Each spline's curve and each profile of lags, from the draws of their coefficients."""

import numpy as np

from groupr2.coding.dates import date_after
from groupr2.coding.grouping import summed
from groupr2.fitting.fitted import Fit
from groupr2.schemas.base import Summary
from groupr2.schemas.coding import Lags, Spline
from groupr2.schemas.terms import Effect, EffectPoint
from groupr2.stats import splines
from groupr2.stats.arrays import Floats
from groupr2.stats.summaries import describe, records

_CURVE_POINTS = 41


def effects_of(fit: Fit) -> list[Effect]:
    if not fit.order.coding.derived:
        return []
    coding, posterior = summed(fit.order.coding, fit.run.posterior)
    flat = posterior["coefficients"].reshape(posterior["intercept"].size, len(coding.terms))
    draws = {v.name: flat[:, span.start] for v, span in coding.spans if v.levels is None}
    found = []
    # Text lags have no one profile, and a term that only serves an interaction has no coefficient.
    for term in (term for term in coding.derived if draws.keys() & term.columns):
        if isinstance(term, Spline):
            found.append(_curve(term, draws, fit.order.interval))
        elif isinstance(term, Lags):
            found.append(_profile(term, draws, fit.order.interval))
    return found


def _curve(term: Spline, draws: dict[str, Floats], interval: float) -> Effect:
    column, origin = term.sources[0].name, term.sources[0].origin
    # The knots put points where the rows are, which an even grid over a skewed column does not.
    at = np.union1d(np.linspace(term.knots[0], term.knots[-1], _CURVE_POINTS), term.knots)
    if origin and _are_midnights(origin, term.knots):
        at = np.unique(np.rint(at))
    shapes = dict(zip(term.columns, splines.evaluate(term.knots, term.heights, at).T, strict=True))
    shapes[column] = at - term.centre
    names = [name for name in shapes if name in draws]
    curves = np.array([shapes[name] for name in names]).T @ [draws[name] for name in names]
    points = _points(at.tolist(), curves, interval)
    for point in points:
        point.date = origin and date_after(origin, point.at)
    return Effect(name=term.name, kind="spline", column=column, points=points)


def _are_midnights(origin: str, days: list[float]) -> bool:
    """Then the curve needs no times of day. A change of the clocks may shift one by an hour."""
    whole = np.rint(days)
    return "T00:00:00" in origin and whole[-1] > 0 and bool(np.abs(days - whole).max() < 0.05)


def _profile(term: Lags, draws: dict[str, Floats], interval: float) -> Effect:
    column, by_order = term.spec.lags, dict[float, Floats]()
    for order, name in sorted([(0, column), *zip(term.spec.orders, term.columns, strict=True)]):
        if name in draws:
            by_order[order] = by_order.get(order, 0) + draws[name]
    profile = np.array(list(by_order.values()))
    total = records(describe(profile.sum(axis=0, keepdims=True), interval))[0]
    return Effect(
        name=term.name,
        kind="lags",
        column=column,
        points=_points(list(by_order), profile, interval),
        sum=Summary.model_validate(total),
    )


def _points(at: list[float], draws: Floats, interval: float) -> list[EffectPoint]:
    summaries = zip(at, records(describe(draws, interval)), strict=True)
    return [EffectPoint.model_validate({"at": x, **summary}) for x, summary in summaries]
