"""A time whose hazard is h_k·e^η between two knots. `size` is 1 for an event and 0 if censored."""

from collections.abc import Iterator, Sequence

import numpy as np
from scipy.special import gammainc

from groupr2.stats.arrays import Floats
from groupr2.stats.families.base import Auxiliary, Family, bounded_exp, picked
from groupr2.stats.families.parameters import of_baseline

_EVENTS_A_PIECE, _MOST_PIECES = 10, 10
# The log of the least and the greatest hazard. The square of a mean time then stays finite.
_LIMIT = 230.0


def knots_for(event_times: Floats, events: float) -> Floats:
    """Between the pieces. The times may be repeated in proportion to their weights."""
    pieces = int(np.clip(events // _EVENTS_A_PIECE, 1, _MOST_PIECES))
    return np.unique(np.quantile(event_times, np.arange(1, pieces) / pieces))


class Survival(Family):
    name, response, size_field, ratio = "survival", "times", "status", "hazard_ratio"
    identity_link, baseline_sign = False, 1

    def __init__(self, knots: Sequence[float] = ()) -> None:
        self.starts = np.array([0.0, *knots])
        self.auxiliary = of_baseline("centred_log_hazard", len(self.starts))

    def on_points(self, points: Sequence[float]) -> Family:
        return Survival(points)

    def piece(self, y: Floats) -> np.ndarray:
        """A knot ends its piece."""
        return np.searchsorted(self.starts[1:], y)

    def mean(self, eta: Floats, size: Floats) -> Floats:
        """The relative hazard."""
        return bounded_exp(eta)

    def expected(self, eta: Floats, size: Floats, aux: Auxiliary) -> Floats:
        pieces = self._pieces(eta, aux)
        return np.asarray(sum(alive * -np.expm1(-whole) / rate for _, alive, rate, whole in pieces))

    def variance(self, eta: Floats, size: Floats, aux: Auxiliary) -> Floats:
        squares = sum(
            2 * alive * (gammainc(2, whole) / rate - start * np.expm1(-whole)) / rate
            for start, alive, rate, whole in self._pieces(eta, aux)
        )
        return np.maximum(squares - self.expected(eta, size, aux) ** 2, 0)

    def log_density(self, y: Floats, eta: Floats, size: Floats, aux: Auxiliary) -> Floats:
        log_hazard = picked(self.stacked(aux), self.piece(y)) + eta
        return size * log_hazard - self.cumulative_hazard(y, eta, aux)

    def cumulative_hazard(self, y: Floats, eta: Floats, aux: Auxiliary) -> Floats:
        (hazards, before), piece = self._hazards(aux), self.piece(y)
        within = picked(hazards, piece) * (y - self.starts[piece])
        return np.asarray((picked(before, piece) + within) * bounded_exp(eta))

    def cdf(self, y: Floats, eta: Floats, size: Floats, aux: Auxiliary) -> Floats:
        """A censored row's is 1, since its `step` is all that lies beyond its time."""
        return np.where(size > 0, -np.expm1(-self.cumulative_hazard(y, eta, aux)), 1.0)

    def step(self, y: Floats, eta: Floats, size: Floats, aux: Auxiliary) -> Floats:
        return (1 - size) * np.exp(-self.cumulative_hazard(y, eta, aux))

    def quantile(self, levels: Floats, eta: Floats, size: Floats, aux: Auxiliary) -> Floats:
        (hazards, before), wanted = self._hazards(aux), -np.log1p(-levels) / bounded_exp(eta)
        piece = np.asarray(sum(wanted >= each for each in before)) - 1
        time = self.starts[piece] + (wanted - picked(before, piece)) / picked(hazards, piece)
        return np.asarray(np.clip(time, 1e-300, 1e100))

    def draw(self, rng: np.random.Generator, eta: Floats, size: Floats, aux: Auxiliary) -> Floats:
        """The time of the event, which nothing censors."""
        return self.quantile(rng.random(eta.shape), eta, size, aux)

    def working(
        self, y: Floats, eta: Floats, size: Floats, aux: Auxiliary
    ) -> tuple[Floats, Floats]:
        expected = self.cumulative_hazard(y, eta, aux)
        return size - expected, expected

    def residual_scale(self, y_mean: float, aux: Auxiliary) -> Floats:
        return np.array(np.pi / np.sqrt(6))

    def baseline(self, y: Floats, size: Floats, weight: Floats) -> tuple[Floats, Floats]:
        events = np.bincount(self.piece(y), weight * size, len(self.starts))
        overall = np.log(max(events.sum(), weight.min() / 2) / (weight @ y))
        return np.full(len(events), overall), np.diag(events)

    def reported_baseline(self, values: Floats) -> dict[str, Floats]:
        return {"baseline_hazard": np.exp(np.clip(values, -_LIMIT, _LIMIT))}

    def unconstrained(self, values: Floats) -> Floats:
        return values

    def constrained(self, values: Floats) -> Floats:
        return values

    def _hazards(self, aux: Auxiliary) -> tuple[Floats, Floats]:
        """For each piece: its hazard, and the cumulative hazard at its start."""
        hazards = np.exp(np.clip(self.stacked(aux), -_LIMIT, _LIMIT))
        whole = (hazards[:-1].T * np.diff(self.starts)).T
        return hazards, np.concatenate([0 * hazards[:1], whole.cumsum(axis=0)])

    def _pieces(
        self, eta: Floats, aux: Auxiliary
    ) -> Iterator[tuple[float, Floats, Floats, Floats]]:
        """Each one's start, the chance of reaching it, its hazard, and that times its width."""
        relative, widths = bounded_exp(eta), np.diff(self.starts, append=np.inf)
        for start, width, hazard, before in zip(
            self.starts, widths, *self._hazards(aux), strict=True
        ):
            rate = np.maximum(hazard * relative, np.exp(-_LIMIT))
            yield start, np.exp(-before * relative), rate, rate * width
