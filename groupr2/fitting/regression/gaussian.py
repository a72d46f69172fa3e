"""Leave-one-out scores of a regression's rows, by the method that suits its family and size."""

from dataclasses import dataclass

from groupr2.engines.base import Draws
from groupr2.fitting.regression import Regression
from groupr2.stats import loo
from groupr2.stats.arrays import Floats, Ints
from groupr2.stats.design import Design
from groupr2.stats.glm import loo as glm_loo
from groupr2.stats.glm.model import Glm
from groupr2.stats.interpolated_loo import interpolated_loo, worthwhile


@dataclass(frozen=True)
class LooScores:
    """LOO in the regression's `unit`, from this many draws."""

    loo: loo.Loo
    draws: int
    # Each group's `m_eff_design`, shaped (chains, draws that it used, groups).
    effective_sizes: Floats
    # Whether LOO could afford fewer draws than it should have.
    cut_short: bool = False


def leave_one_out(regression: Regression, draws: Draws, seed: int, cores: int) -> LooScores:
    if regression.glm is None:
        return _integrated(regression.design, draws, regression.prior.starts, cores)
    return _by_importance_sampling(regression.glm, draws, regression.prior.starts, seed, cores)


def _integrated(design: Design, draws: Draws, starts: Ints, cores: int) -> LooScores:
    def every(step: int) -> tuple[Floats, Floats]:
        return _every(step, draws.log_variances), _every(step, draws.sigma)

    count, found, cut_short = draws.sigma.size, None, False
    step = loo.thinning(design, count)
    if worthwhile(design, count):
        logs, sigma = every(step)
        found = interpolated_loo(design, logs, sigma, starts, cores)
    if found is None:
        affordable = loo.affordable_thinning(design, count)
        (logs, sigma), cut_short = every(affordable), affordable > step
        found = loo.integrated_loo(design, logs, sigma, starts, cores)
    sizes = found[1].reshape(len(draws.sigma), -1, len(starts))
    return LooScores(found[0], len(sigma), sizes, cut_short)


def _by_importance_sampling(
    glm: Glm, draws: Draws, starts: Ints, seed: int, cores: int
) -> LooScores:
    def every(step: int) -> tuple[Floats, Floats, Floats, dict[str, Floats]]:
        assert draws.flat is not None
        b, flat, logs = (_every(step, each) for each in (draws.b, draws.flat, draws.log_variances))
        return b, flat, logs, {name: _every(step, values) for name, values in draws.aux.items()}

    count = draws.sigma.size
    sizes = glm_loo.effective_sizes(glm, *every(glm_loo.size_thinning(glm, count)), starts, cores)
    used = every(glm_loo.loo_thinning(glm, count))
    scored = glm_loo.leave_one_out(glm, *used, seed, cores)
    return LooScores(scored, len(used[0]), sizes.reshape(len(draws.sigma), -1, len(starts)))


def _every(step: int, values: Floats) -> Floats:
    """Every so many draws of each chain, one chain after another."""
    return values[:, ::step].reshape(-1, *values.shape[2:])
