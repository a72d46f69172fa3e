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


@inner
def dots(rows: Floats, v: Floats, out: Floats) -> None:
    """Of v with the start of each row. Five rows share one pass over v."""
    whole = len(rows) - len(rows) % 5
    for j in range(0, whole, 5):
        a = b = c = d = e = 0.0
        for i in range(len(v)):
            a += rows[j, i] * v[i]
            b += rows[j + 1, i] * v[i]
            c += rows[j + 2, i] * v[i]
            d += rows[j + 3, i] * v[i]
            e += rows[j + 4, i] * v[i]
        out[j], out[j + 1], out[j + 2], out[j + 3], out[j + 4] = a, b, c, d, e
    for j in range(whole, len(rows)):
        out[j] = dot(v, rows[j])


@inner
def add_rows(target: Floats, multiples: Floats, rows: Floats) -> None:
    """Add a multiple of the start of each row."""
    whole = len(rows) - len(rows) % 5
    for j in range(0, whole, 5):
        a, b, c = multiples[j], multiples[j + 1], multiples[j + 2]
        d, e = multiples[j + 3], multiples[j + 4]
        for i in range(len(target)):
            target[i] += (
                a * rows[j, i] + b * rows[j + 1, i] + c * rows[j + 2, i]
                + d * rows[j + 3, i] + e * rows[j + 4, i]
            )  # fmt: skip
    for j in range(whole, len(rows)):
        add_to(target, multiples[j], rows[j])
