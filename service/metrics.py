"""The store's counts in Prometheus's format."""

from collections.abc import Iterator
from itertools import accumulate, product
from typing import get_args

from prometheus_client import generate_latest
from prometheus_client.core import (
    CounterMetricFamily,
    GaugeMetricFamily,
    HistogramMetricFamily,
    Metric,
)
from prometheus_client.registry import Collector

from groupr2.schemas.job import Kind
from groupr2.store.connection import BUCKETS
from groupr2.store.health import Snapshot

_KINDS = get_args(Kind)
_OUTCOMES = ("succeeded", "failed", "canceled")
_COUNTERS = {
    "submitted": ("jobs_submitted", "Jobs accepted.", {"kind": _KINDS}),
    "finished": ("jobs_finished", "Jobs ended.", {"kind": _KINDS, "outcome": _OUTCOMES}),
    "retries": ("job_retries", "Attempts that were lost and queued again.", {"kind": _KINDS}),
}
_HISTOGRAMS = {"wait": "From submission to the first start.", "run": "From then to the end."}


def render(snapshot: Snapshot) -> bytes:
    return generate_latest(_Snapshot(snapshot))


class _Snapshot(Collector):
    def __init__(self, snapshot: Snapshot) -> None:
        self._snapshot = snapshot

    def collect(self) -> Iterator[Metric]:
        snapshot, counts = self._snapshot, self._snapshot.counts
        depth = GaugeMetricFamily("groupr2_queue_depth", "Jobs waiting.", labels=["queue"])
        workers = GaugeMetricFamily("groupr2_workers", "Live workers.", labels=["queue"])
        for queue, waiting in snapshot.waiting.items():
            depth.add_metric([queue], waiting)
            workers.add_metric([queue], len(snapshot.workers[queue]))
        yield from (depth, workers)
        yield GaugeMetricFamily("groupr2_jobs_running", "Slots in use.", snapshot.running)
        yield GaugeMetricFamily(
            "groupr2_store_bytes", "Redis's memory in use.", snapshot.used_bytes
        )
        for stored, (name, meaning, labels) in _COUNTERS.items():
            counter = CounterMetricFamily(f"groupr2_{name}", meaning, labels=list(labels))
            for values in product(*labels.values()):
                counter.add_metric(values, counts.get((stored, *values), 0))
            yield counter
        for name, meaning in _HISTOGRAMS.items():
            times = HistogramMetricFamily(f"groupr2_job_{name}_seconds", meaning, labels=["kind"])
            for kind in _KINDS:
                running = accumulate(counts.get((name, kind, bound), 0) for bound in BUCKETS)
                buckets = list(zip(BUCKETS, running, strict=True))
                times.add_metric([kind], buckets, counts.get((name, kind, "sum"), 0))
            yield times
