"""Placing and printing numbers."""

import math
from collections.abc import Iterable


class Axis:
    """A linear map from the range of some values onto pixels from `start` to `end`."""

    def __init__(self, values: Iterable[float], start: float, end: float) -> None:
        known = list(values)
        self.low, self.high = min(known), max(known)
        if self.high - self.low < 1e-290:
            self.high = self.low + max(1, abs(self.low))
        self._start, self._end = start, end

    def __call__(self, value: float) -> float:
        along = (value - self.low) / (self.high - self.low)
        return round(self._start + along * (self._end - self._start), 1)

    @property
    def ticks(self) -> list[float]:
        """Round numbers within the range, about five of them."""
        ticks = self._round_numbers()
        widest = max(len(self._label(tick, ticks)) for tick in ticks)
        # Long labels must not run into each other.
        crowded = 7 * widest * len(ticks) > self._end - self._start > 0
        return ticks[::2] if crowded else ticks

    def label(self, tick: float) -> str:
        return self._label(tick, self._round_numbers())

    @staticmethod
    def _label(tick: float, ticks: list[float]) -> str:
        """With as many digits as tell the ticks apart."""
        if len(set(map(number, ticks))) == len(ticks) and len(number(max(ticks, key=abs))) < 8:
            return number(tick)
        exact = (d for d in range(3, 17) if len({f"{t:.{d}g}" for t in ticks}) == len(ticks))
        return f"{tick:.{next(exact, 17)}g}".replace("e+0", "e").replace("-", "−")

    def _round_numbers(self) -> list[float]:
        rough = (self.high - self.low) / 6
        power = 10 ** math.floor(math.log10(rough))
        step = next(power * digit for digit in (1, 2, 5, 10) if power * digit >= rough)
        first, last = math.ceil(self.low / step - 1e-9), math.floor(self.high / step + 1e-9)
        return [step * i for i in range(first, last + 1)]


def number(value: float | None) -> str:
    if value is None:
        return "n/a"
    text = f"{value:,.0f}" if 1e3 <= abs(value) + 0.5 < 1e9 else f"{value:.3g}"
    return text.replace("-", "−")


def fraction(value: float) -> str:
    """A share of the variance, to a fixed precision so that a trifle looks like one."""
    return f"{value:z.3f}".replace("-", "−")


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"
