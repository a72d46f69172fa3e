"""What a handler is given, and the pieces that results are built from."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np
from pydantic import BaseModel

from groupr2.schemas.base import Estimate, Histogram
from groupr2.schemas.job import Kind
from groupr2.stats.arrays import Floats
from groupr2.stats.loo import total
from worker.engines.base import Runtime

# `result` is the job's JSON result. The rest is stored beside it.
Outputs = dict[str, bytes]

BINS = 40


@dataclass(frozen=True)
class Task:
    kind: Kind
    inputs: Mapping[str, bytes]
    report: Callable[[str, float], None]
    part: int = 0
    cores: int = 1
    runtime: Runtime = "auto"
    # Seconds that the job waited, and then two moments by this machine's clock.
    queued: float = 0.0
    submitted_at: float = 0.0
    deadline: float = float("inf")


def outputs(result: BaseModel, **others: bytes) -> Outputs:
    return {"result": result.model_dump_json().encode(), **others}


def estimate(pointwise: Floats) -> Estimate:
    value, error = total(pointwise)
    return Estimate(estimate=value, se=error, n=int((~np.isnan(pointwise)).sum()))


def histogram(draws: Floats, top: float) -> Histogram:
    """Over even bins from 0 to `top`; the last one also takes anything beyond."""
    top = max(top, 1e-300)
    bins = (np.minimum(draws.ravel(), top) * (BINS / top)).astype(np.intp)
    counts = np.bincount(np.minimum(bins, BINS - 1), minlength=BINS)
    return Histogram(
        edges=np.linspace(0, top, BINS + 1).tolist(), mass=(counts / draws.size).tolist()
    )
