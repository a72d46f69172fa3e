"""Placing and printing numbers."""

import math
from collections.abc import Iterable


class Axis:
    """A linear map from the range of some values onto pixels from `start` to `end`."""

    def __init__(self, values: Iterable[float], start: float, end: float) -> None:
        known = list(values)
        self.low, self.high = min(known), max(known)
        if self.high - self.low < 1e-290:
            self.high = self.low + 1
        self._start, self._end = start, end

    def __call__(self, value: float) -> float:
        along = (value - self.low) / (self.high - self.low)
        return round(self._start + along * (self._end - self._start), 1)

    @property
    def ticks(self) -> list[float]:
        """Round numbers within the range, about five of them."""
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
