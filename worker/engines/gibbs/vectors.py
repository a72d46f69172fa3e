"""Plain loops: on vectors this short, a call into BLAS costs more than the arithmetic."""

from groupr2.stats.arrays import Floats
from groupr2.stats.compiled import inner


@inner
def dot(u: Floats, v: Floats) -> float:
    total = 0.0
    for i in range(len(u)):
        total += u[i] * v[i]
    return total


@inner
def add_to(target: Floats, multiple: float, source: Floats) -> None:
    for i in range(len(target)):
        target[i] += multiple * source[i]
