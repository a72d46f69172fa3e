"""The prior of a group's total variance given the other groups', and integrals over it.

With t the group's total and R the sum of the others, the density of log t is proportional to
t^a · (t + R)^(a1 − Σa) · (1 + t + R)^−(a1 + a2).
"""

from dataclasses import dataclass

import numpy as np

from groupr2.stats.arrays import Floats

# Nodes: across the range in which the likelihood changes; about a peak, in its widths; about the
# bend at R; and beyond all those.
_ACROSS = np.linspace(0, 1, 16)
_PEAK = np.array([-6, -3.8, -2.5, -1.5, -0.7, 0, 0.7, 1.5, 2.5, 3.8, 6])
_BEND, _BEYOND = np.array([-6.0, -2, 0, 2, 6]), np.array([3.0, 8])
NODES = len(_ACROSS) + 2 * len(_PEAK) + len(_BEND) + len(_BEYOND)


def log_others(log_totals: Floats) -> Floats:
    """For each group along the last axis, the log of the others' sum. A subtraction would lose it
    beside a dominant group. A single group gets what is as good as zero."""
    none = np.full((len(log_totals), 1), -1e9)
    before = np.logaddexp.accumulate(np.hstack([none, log_totals[:, :-1]]), axis=1)
    after = np.logaddexp.accumulate(np.hstack([none, log_totals[:, :0:-1]]), axis=1)
    return np.asarray(np.logaddexp(before, after[:, ::-1]))


@dataclass(frozen=True)
class TotalPrior:
    """Its arrays are shaped (draws, groups, 1), and nodes lie along that last axis."""

    a1: float
    a2: float
    a: Floats
    others_a: Floats
    log_others: Floats

    def log_density(self, logs: Floats) -> Floats:
        whole = _log_add(logs, self.log_others)
        of_whole = (self.a1 - self.others_a) * whole - (self.a1 + self.a2) * _log_add(whole, 0.0)
        return self.a * (logs - whole) + of_whole

    def nodes(self, felt: Floats, drawn: Floats, directions: Floats) -> Floats:
        """Values of log t. The likelihood is level below `felt`. `drawn` is a posterior draw, at
        which the data determine so many `directions`."""
        mode = self._mode()
        top = np.maximum(_log_add(self.log_others, 0.0), drawn) + 3
        felt = np.minimum(felt, top - 6)
        shape = np.minimum(self.a, self.a2 + self.others_a)
        shape = np.where(self.others_a > 0, shape, min(self.a1, self.a2))
        each = [
            felt + (top - felt) * _ACROSS,
            mode + _PEAK / np.sqrt(np.maximum(shape, 1)),
            drawn + _PEAK / np.sqrt(np.maximum(shape + directions / 2, 1)),
            self.log_others + _BEND,
        ]
        nodes = np.sort(np.concatenate(each, axis=-1))
        return np.concatenate([nodes, nodes[..., -1:] + _BEYOND], axis=-1)

    def log_mean(self, nodes: Floats, log_values: Floats) -> Floats:
        """Of the prior mean of a function that is level below the nodes."""
        density = self.log_density(nodes)
        return self._log_integral(nodes, density + log_values) - self._log_integral(nodes, density)

    def _mode(self) -> Floats:
        """Where the slope is zero, t is the positive root of A·t² − B·t − a·R·(1 + R)."""
        log_r = np.clip(self.log_others, -300, 100)
        r, first = np.exp(log_r), self.a2 + self.others_a
        second = self.a1 - self.others_a + r * (self.a - first)
        root = np.sqrt(second**2 + 4 * first * self.a * r * (1 + r)) + np.abs(second)
        small = np.log(2 * self.a * (1 + r) / root) + self.log_others
        return np.asarray(np.where(second > 0, np.log(root / (2 * first)), small))

    def _log_integral(self, nodes: Floats, logs: Floats) -> Floats:
        """The log is taken as straight between nodes and beyond them. That is exact in the tails,
        which under a small concentration are very long and hold nearly all of the mass."""
        peak = logs.max(axis=-1, keepdims=True)
        heights, steps = np.exp(np.maximum(logs - peak, -300)), np.diff(nodes)
        rises = np.diff(logs)
        falls = np.maximum(np.abs(rises), 1e-9)
        means = np.maximum(heights[..., 1:], heights[..., :-1]) * np.expm1(-falls) / -falls
        last = np.maximum(-rises[..., -1:] / steps[..., -1:], self.a2 + self.others_a)
        tails = heights[..., :1] / self.a + heights[..., -1:] / last
        return np.asarray(np.log(np.vecdot(means, steps) + tails[..., 0]) + peak[..., 0])


def _log_add(first: Floats, second: Floats | float) -> Floats:
    """Several times as fast as NumPy's own."""
    gap = np.minimum(np.abs(first - second), 40)
    return np.asarray(np.maximum(first, second) + np.log(1 + np.exp(-gap)))
