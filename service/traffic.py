"""Requests' rates and latencies. Each API process counts its own, so a poll writes nothing."""

from http import HTTPMethod

from prometheus_client import CollectorRegistry, Counter, Histogram, disable_created_metrics

_LABELS = ("route", "method", "status")
_BUCKETS = (0.0025, 0.01, 0.025, 0.1, 0.25, 1, 2.5, 10, 60)
_METHODS = frozenset(map(str, HTTPMethod))
# As nginx records a caller who left before the reply.
_CALLER_LEFT = 499

disable_created_metrics()
REGISTRY = CollectorRegistry()
_REQUESTS = Counter("groupr2_http_requests", "Requests ended.", _LABELS, registry=REGISTRY)
_SECONDS = Histogram(
    "groupr2_http_request_seconds",
    "From a request's start to its reply's last byte.",
    _LABELS,
    registry=REGISTRY,
    buckets=_BUCKETS,
)


def record(route: str | None, method: str, status: int, seconds: float) -> None:
    """No label holds a caller's own text, so the series are few."""
    labels = route or "other", method if method in _METHODS else "other", status or _CALLER_LEFT
    _REQUESTS.labels(*labels).inc()
    _SECONDS.labels(*labels).observe(seconds)
