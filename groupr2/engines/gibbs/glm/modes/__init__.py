"""Where the posterior's mass is, before any chain starts."""

from dataclasses import dataclass, replace

import numpy as np

from groupr2.engines.base import Draws
from groupr2.engines.gibbs.glm.modes.outliers import Rivals, find_rivals
from groupr2.engines.gibbs.glm.modes.totals import survey_totals
from groupr2.engines.gibbs.glm.pilot import Pilot, first_pilot, settled
from groupr2.engines.gibbs.modes.profile import Mode
from groupr2.engines.gibbs.modes.survey import Survey
from groupr2.stats.glm.model import Glm
from groupr2.stats.glm.resistant import collapsed
from groupr2.stats.prior import Prior


@dataclass(frozen=True)
class Modes:
    # One in each mode that matters, the heaviest first.
    pilots: list[Pilot]
    totals: Survey
    # If some of them differ in which rows are outliers.
    rivals: Rivals | None = None
    # Whether each pilot is known to be in a mode of its own.
    counted: bool = True

    def judged(self, draws: Draws, jumped: bool) -> Draws:
        """With what they leave out, by whether their chains `jumped` between rival modes."""
        totals, missed, readings = self.totals, None, None
        if totals.valleys or totals.unresolved:
            missed = totals.missed(draws.log_variances)
        if self.rivals and draws.flat is not None:
            readings = self.rivals.readings(draws.b, draws.flat, draws.aux["sigma"])
            missed = missed or readings.missed(draws.sigma.size, jumped)
        return replace(
            draws, modes=len(self.pilots) if self.counted else 1, missed=missed, readings=readings
        )


def find_modes(glm: Glm, prior: Prior, seed: int) -> Modes:
    rng = np.random.default_rng(np.random.SeedSequence(seed, spawn_key=[3]))
    if glm.varying:
        # Modes are sought without the levels. A chain starts in each, so R-hat tells if they last.
        plain = find_modes(replace(glm, varying=None), prior, seed).pilots if glm.x.any() else []
        pilots = [settled(glm, prior, each.last, rng) for each in plain] or [
            first_pilot(glm, prior, rng)
        ]
        return Modes(pilots, _one_mode(pilots[0]), counted=False)
    first = first_pilot(glm, prior, rng)
    if not glm.family.resists_outliers:
        return Modes(*survey_totals(glm, first, None, seed, rng))
    rivals = find_rivals(glm, prior, first, seed)
    heaviest, *others = (each.pilot for each in rivals.modes)
    if collapsed(glm.y, heaviest.aux[:, 0]):
        # Its mass is infinite, and pilots that start again from its σ can run away.
        return Modes([heaviest], _one_mode(heaviest))
    eta = glm.eta(heaviest.b.mean(axis=0), heaviest.flat.mean(axis=0))
    pilots, totals = survey_totals(glm, heaviest, None if heaviest is first else eta, seed, rng)
    return Modes(pilots + others, totals, rivals if others else None)


def _one_mode(pilot: Pilot) -> Survey:
    return Survey(
        [Mode(float(pilot.totals[-1]), -np.inf, np.inf, 1.0)], [pilot.log_variances[-1]], []
    )
