"""Placing and printing numbers."""

import math
from collections.abc import Iterable

import numpy as np

from groupr2.presentation import LARGEST_RATIO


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


class RootAxis(Axis):
    """For counts: from zero, by the square root, so that large ones leave room for the rest."""

    def __init__(self, values: Iterable[float], start: float, end: float) -> None:
        super().__init__([0, *values], start, end)

    def __call__(self, value: float) -> float:
        return super().__call__(math.sqrt(max(value, 0) * self.high))

    def _round_numbers(self) -> list[float]:
        # The largest 1, 2 or 5 times a power of ten under each of some evenly spaced places.
        ticks = {0.0}
        for place in (self.high * along**2 for along in (0.3, 0.62, 1)):
            power = 10.0 ** math.floor(math.log10(place))
            ticks.add(
                max(power * digit for digit in (1, 2, 5) if digit == 1 or power * digit <= place)
            )
        return sorted(ticks)


class RatioAxis(Axis):
    """Places logs, and labels them with their ratios."""

    @property
    def ticks(self) -> list[float]:
        width = self.high - self.low
        if width < 1.5:
            ratios = Axis([exp(self.low), exp(self.high)], self._start, self._end).ticks
            return [math.log(ratio) for ratio in ratios]
        if width < 4.6:
            logs = [math.log(digit * 10**power) for power in range(-2, 3) for digit in (1, 2, 5)]
        else:
            step = math.log(10) * math.ceil(width / math.log(10) / 5)
            logs = [step * i for i in range(-5, 6)]
        return [each for each in logs if self.low <= each <= self.high]

    def label(self, tick: float) -> str:
        return f"{exp(tick):.6g}"


class DateAxis(Axis):
    """Places the days since `origin`, an ISO 8601 time, and labels them with dates."""

    # NumPy's units, and how many of them may lie between ticks.
    _STRIDES = (
        ("s", (1, 5, 15, 30)),
        ("m", (1, 2, 5, 15, 30)),
        ("h", (1, 2, 3, 6, 12)),
        ("D", (1, 2, 4, 7, 14, 21)),
        ("M", (1, 2, 3, 6)),
        ("Y", (1, 2, 5, 10, 20, 50, 100, 200, 500, 1000, 2000, 5000)),
    )

    def __init__(self, values: Iterable[float], start: float, end: float, origin: str) -> None:
        super().__init__(values, start, end)
        zero = np.datetime64(origin[:19], "s")
        first, last = (zero + np.timedelta64(round(d * 86_400), "s") for d in (self.low, self.high))
        for unit, stride in ((u, stride) for u, strides in self._STRIDES for stride in strides):
            low, high = (int(each.astype(f"M8[{unit}]").astype(int)) for each in (first, last))
            # Years are counted from 1970, and should be round as they are written.
            low -= (low + 1970 * (unit == "Y")) % stride
            moments = np.array(range(low, high + 1, stride)[:8]).astype(f"M8[{unit}]")
            moments = moments[moments >= first]
            labels = [self._short(str(moment)) for moment in moments]
            if len(labels) < 7 and 8 * sum(map(len, labels)) < end - start:
                break
        days = (moments.astype("M8[s]") - zero) / np.timedelta64(1, "D")
        self._labels = dict(zip(days.tolist(), labels, strict=True))

    @property
    def ticks(self) -> list[float]:
        return list(self._labels)

    def label(self, tick: float) -> str:
        return self._labels[tick]

    @staticmethod
    def _short(moment: str) -> str:
        """An hour keeps its month and day, and anything finer only its time."""
        day, _, time = moment.partition("T")
        return f"{day[5:]} {time}:00" if len(time) == 2 else time or day


def exp(log: float) -> float:
    limit = math.log(LARGEST_RATIO)
    return math.exp(max(-limit, min(log, limit)))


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
