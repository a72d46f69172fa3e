"""The modes of a Student-t posterior that differ in which rows they take for outliers.

A row whose predictor is far out can pull the fit through itself, or be left far from it. Chains
that start alike all find the same one of those, whatever its mass.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations

import numpy as np
from scipy.special import softmax

from groupr2.engines.base import Readings
from groupr2.engines.gibbs.glm.modes.jumps import Frame, log_mass_bounds
from groupr2.engines.gibbs.glm.pilot import LEAST_MASS, Pilot, Start, first_pilot, settled
from groupr2.stats.arrays import Floats, Ints
from groupr2.stats.families.base import row_sigma
from groupr2.stats.glm import resistant
from groupr2.stats.glm.model import Glm
from groupr2.stats.prior import Prior

# Pilots from trimmed fits, and from neighbours of the heaviest mode.
_TRIMMED, _NEIGHBOURS = 4, 8
# Under lighter tails, the outliers would pull a pilot away before ν had time to fall.
_FIRST_NU = 2.0
# Standings must differ by this many times the sum of their sds.
_APART = 2.0
# The warm-up, draws and thinning of a pilot in a mode that may matter, and the fewest of those
# draws that must keep to it.
_LONGER, _FEWEST = (20, 100, 3), 10
# The rows by which draws are told apart, for each pair of modes.
_TELLING = 10


@dataclass(frozen=True)
class Reading(Frame):
    """A mode, by how far out it takes each row to stand."""

    @cached_property
    def standings(self) -> tuple[Floats, Floats]:
        """Each row's mean and sd."""
        pilot = self.pilot
        each = _standings(self.glm, slice(None), pilot.b, pilot.flat, pilot.aux[:, 0])
        return each.mean(axis=0), np.maximum(each.std(axis=0), 0.05)

    @property
    def fit(self) -> Floats:
        return np.append(self.pilot.b.mean(axis=0), self.pilot.flat.mean(axis=0))

    def disputes(self, other: "Reading") -> Floats:
        (ours, our_sds), (theirs, their_sds) = self.standings, other.standings
        return resistant.disputed(ours, theirs, _APART * (our_sds + their_sds))


@dataclass(frozen=True)
class Rivals:
    """The modes that may matter, the heaviest first, with bounds on the log of each one's mass."""

    modes: list[Reading]
    bounds: Floats

    def readings(self, b: Floats, flat: Floats, sigma: Floats) -> Readings:
        """How these draws, shaped (chains, draws, …), divide among the modes."""
        b, flat = (each.reshape(sigma.size, -1) for each in (b, flat))
        nearest = _nearest(self.modes, b, flat, sigma.ravel())
        shares = np.bincount(nearest, minlength=len(self.modes)) / len(nearest)
        first, second = (self.modes[k] for k in np.argsort(-shares)[:2])
        disputes = first.disputes(second)
        rows = np.argsort(-disputes)[: np.count_nonzero(disputes)]
        # Each mode at one of its bounds, and all others at the opposite one.
        own, (lower, upper) = np.eye(len(shares), dtype=bool), self.bounds.T
        least, most = (
            softmax(np.where(own, ours, theirs), axis=1).diagonal()
            for ours, theirs in ((lower, upper), (upper, lower))
        )
        return Readings(shares, least, most, rows)


def find_rivals(glm: Glm, prior: Prior, first: Pilot, seed: int) -> Rivals:
    search = _Search(Reading(glm, first), np.random.SeedSequence(seed, spawn_key=[4]))
    if tamed := resistant.without_far_cells(glm):
        b, flat, logs, (sigma, _) = first_pilot(tamed, prior, search.rng).last
        search.settle((b, flat, logs, np.array([sigma, _FIRST_NU])))
    if np.abs(search.seen[0].standings[0]).max() > resistant.standing(np.array(resistant.FAR)):
        # Those outliers may be sound rows that it never reached: start as least squares would.
        search.add(first_pilot(glm, prior, search.rng, np.zeros(prior.p), np.array([1.0, 100.0])))
    search.start_from(iter(resistant.trimmed_fits(glm, search.rng)), _TRIMMED)
    search.start_from(search.neighbours(), _NEIGHBOURS)
    return search.rivals()


class _Search:
    def __init__(self, first: Reading, seed: np.random.SeedSequence) -> None:
        self.glm, self.prior, self.rng = first.glm, first.pilot.prior, np.random.default_rng(seed)
        self.seen, self.hopeful = [first], [first]

    def add(self, pilot: Pilot) -> None:
        """`hopeful` keeps the heaviest first."""
        new = Reading(self.glm, pilot)
        if all(new.disputes(each).any() for each in self.seen):
            self.seen.append(new)
            lower, upper = log_mass_bounds(self.hopeful[0], new)
            if upper > math.log(LEAST_MASS) - 2:
                self.hopeful.insert(0 if lower + upper > 0 else len(self.hopeful), new)

    def start_from(self, fits: Iterator[Floats], most: int) -> None:
        """Like starts are tried again, since a pilot can leave a mode by chance."""
        glm, p = self.glm, self.prior.p
        while most and (fit := next(fits, None)) is not None:
            b, flat = np.split(fit, [p])
            errors = (glm.y - glm.eta(b, flat)) / row_sigma(
                glm.family, glm.size, {"sigma": np.ones(1)}
            )
            sigma = float(resistant.spread(errors))
            standings = resistant.standing(errors / sigma)
            if all(resistant.disputed(standings, each.standings[0]).any() for each in self.seen):
                logs = np.log((b / sigma) ** 2 + 1 / len(errors))
                self.settle((b, flat, logs, np.array([sigma, _FIRST_NU])))
                most -= 1

    def settle(self, start: Start) -> None:
        self.add(settled(self.glm, self.prior, start, self.rng))

    def neighbours(self) -> Iterator[Floats]:
        """Of whichever mode is the heaviest by then."""
        while True:
            heaviest = self.hopeful[0]
            sigma, nu = np.median(heaviest.pilot.aux, axis=0)
            for fit in resistant.neighbouring_fits(self.glm, heaviest.fit, sigma, nu):
                yield fit
                if self.hopeful[0] is not heaviest:
                    break
            else:
                return

    def rivals(self) -> Rivals:
        """Short pilots rule out most modes. What is left is judged again by longer ones."""
        found = _weighed(self.hopeful)
        if len(found.modes) == 1:
            return found
        apart: list[Reading] = []
        for number in range(len(found.modes)):
            longer = self._longer(found.modes, number)
            if longer and all(longer.disputes(each).any() for each in apart):
                apart.append(longer)
        return _weighed(apart or found.modes[:1])

    def _longer(self, modes: list[Reading], number: int) -> Reading | None:
        """None if the pilot leaves at once: such a mode is light, or no valley cuts it off."""
        pilot = modes[number].pilot
        draws = pilot.run(pilot.state(-1), *_LONGER, self.rng)
        own = _nearest(modes, draws[0], draws[1], draws[3][:, 0]) == number
        if own.sum() < _FEWEST:
            return None
        return Reading(self.glm, Pilot.around(self.glm, self.prior, *(d[own] for d in draws)))


def _weighed(modes: list[Reading]) -> Rivals:
    bounds = np.array([(0.0, 0.0), *(log_mass_bounds(modes[0], each) for each in modes[1:])])
    order = np.argsort(-bounds.mean(axis=1))
    matter = bounds[order, 1] >= bounds[:, 0].max() + math.log(LEAST_MASS)
    return Rivals([modes[k] for k in order[matter]], bounds[order[matter]])


def _standings(glm: Glm, rows: Ints | slice, b: Floats, flat: Floats, sigma: Floats) -> Floats:
    """Shaped (draws, rows)."""
    errors = glm.y[rows] - glm.eta(b, flat, rows).T
    return resistant.standing(
        errors / row_sigma(glm.family, glm.size[rows], {"sigma": sigma[:, None]})
    )


def _nearest(modes: list[Reading], b: Floats, flat: Floats, sigma: Floats) -> Ints:
    """Each draw's mode."""
    telling = []
    for first, second in combinations(modes, 2):
        disputes = first.disputes(second)
        telling.append(np.argsort(-disputes)[: min(_TELLING, np.count_nonzero(disputes))])
    rows = np.unique(np.concatenate(telling))
    standings, depths = _standings(modes[0].glm, rows, b, flat, sigma), []
    for means, sds in (each.standings for each in modes):
        depths.append((((standings - means[rows]) / sds[rows]) ** 2 / 2 + np.log(sds[rows])).sum(1))
    return np.asarray(np.argmin(depths, axis=0))
