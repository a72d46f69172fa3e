"""The store's counts and this process's traffic, in Prometheus's format."""

import math
from collections.abc import Iterator, Mapping
from itertools import accumulate, product
from typing import Any, get_args

from prometheus_client import generate_latest
from prometheus_client.core import (
    CounterMetricFamily,
    GaugeMetricFamily,
    HistogramMetricFamily,
    Metric,
)
from prometheus_client.registry import Collector

from groupr2.schemas.job_record import Kind
from groupr2.store.blobs.damage import FAULTS
from groupr2.store.connection import BUCKETS
from groupr2.store.health import RISKS
from groupr2.store.snapshot import Room, Snapshot
from service import traffic

_KINDS = get_args(Kind)
_OUTCOMES = ("succeeded", "failed", "canceled")
_COUNTERS = {
    "submitted": ("jobs_submitted", "Jobs accepted.", {"kind": _KINDS}),
    "finished": ("jobs_finished", "Jobs ended.", {"kind": _KINDS, "outcome": _OUTCOMES}),
    "retries": ("job_retries", "Attempts that were lost and queued again.", {"kind": _KINDS}),
    "damaged": ("damaged_reads", "Reads that found stored data damaged.", {"fault": FAULTS}),
}
_HISTOGRAMS = {"wait": "From submission to the first start.", "run": "From then to the end."}


def render(snapshot: Snapshot) -> bytes:
    return generate_latest(_Snapshot(snapshot)) + generate_latest(traffic.REGISTRY)


class _Snapshot(Collector):
    def __init__(self, snapshot: Snapshot) -> None:
        self._snapshot = snapshot

    def collect(self) -> Iterator[Metric]:
        snapshot, counts = self._snapshot, self._snapshot.counts
        yield from _queues(snapshot)
        yield from _stores(snapshot)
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


def _queues(snapshot: Snapshot) -> Iterator[Metric]:
    workers = {queue: len(names) for queue, names in snapshot.workers.items()}
    yield _gauges("queue_depth", "Jobs waiting.", "queue", snapshot.waiting)
    yield _gauges(
        "queue_oldest_seconds", "The longest wait so far.", "queue", snapshot.oldest_seconds
    )
    yield _gauges("workers", "Live workers.", "queue", workers)
    yield _gauge("jobs_running", "Slots in use.", snapshot.running)
    yield _gauge("jobs_unfinished", "Jobs that hold a reservation.", snapshot.unfinished)
    yield _gauge("jobs_capacity", "The most unfinished jobs.", snapshot.most_unfinished)


def _stores(snapshot: Snapshot) -> Iterator[Metric]:
    risks = {risk: risk in snapshot.risks for risk in RISKS}
    yield _gauges("store_risk", "1 if Redis is set up with this fault.", "risk", risks)
    yield _gauge("store_read_only", "1 if Redis is a replica.", snapshot.read_only)
    yield from _room("store", "Redis's memory", snapshot.redis)
    if blobs := snapshot.blobs:
        yield _gauge("blob_store_up", "1 if it can be reached.", not math.isnan(blobs.capacity))
        yield from _room("blob_store", "The blob store's room", blobs)


def _room(name: str, what: str, room: Room) -> Iterator[Metric]:
    yield _gauge(f"{name}_bytes", f"{what} in use.", room.used)
    yield _gauge(f"{name}_reserved_bytes", f"{what} set aside for unfinished jobs.", room.reserved)
    yield _gauge(f"{name}_capacity_bytes", f"{what} that admission may fill.", room.capacity)
    yield _gauge(f"{name}_free_bytes", f"{what} that is left for new work.", room.free)


def _gauge(name: str, meaning: str, value: float) -> Metric:
    return GaugeMetricFamily(f"groupr2_{name}", meaning, value)


def _gauges(name: str, meaning: str, label: str, values: Mapping[Any, float]) -> Metric:
    family = GaugeMetricFamily(f"groupr2_{name}", meaning, labels=[label])
    for key, value in values.items():
        family.add_metric([key], value)
    return family
