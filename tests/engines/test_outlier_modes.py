"""Student-t with far values of a predictor: the posterior is the one that quadrature gives."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from groupr2.engines.gibbs.glm.modes import find_modes
from groupr2.engines.gibbs.glm.modes.jumps import Frame, Point, jump
from groupr2.engines.gibbs.glm.pilot import first_pilot
from groupr2.fitting.sampling import Budget, plan_from, run_until_converged
from groupr2.schemas.sampler import SamplerSpec
from groupr2.stats.hyperprior import Learnt
from tests.engines import glm_problems as defined
from tests.engines.awkward import regression
from tests.engines.outlier_tables import exact_slopes, line, mistyped, slopes_of
from tests.engines.test_log_density import jacobian
from tests.problems import Z, make_prior, mcmc_mean

# Seed, rows, outliers, their factor and the slope. Both modes have much of the mass.
TWO_MODES = 1, 60, 3, 30, 1.2


def sampled(problem, engine="gibbs", retry=True):
    plan = plan_from(SamplerSpec(engine=engine), 1, "stanli")
    return run_until_converged(
        engine, problem, plan, 0.95, Budget() if retry else Budget(deadline=0)
    )


def assert_exact(x, y, engine="gibbs"):
    run, (grid, masses) = sampled(line(x, y), engine), exact_slopes(x, y)
    slopes = slopes_of(run.draws, x, y)
    found, errors = mcmc_mean(np.stack([slopes, slopes**2], axis=2))
    # A mode with a few draws' worth of the mass may be missed.
    allowed = Z * errors + 16 / slopes.size * np.ptp(grid) ** np.array([1, 2])
    assert run.diagnostics.converged
    assert np.all(np.abs(found - [masses @ grid, masses @ grid**2]) < allowed)
    return run


def of_any_number_and_leverage(seed):
    rng = np.random.default_rng([seed, 1])
    n = int(rng.choice([40, 80, 200]))
    count = int(np.exp(rng.uniform(0, np.log(n / 4))))
    return mistyped(seed, n, count, 10 ** rng.uniform(0.7, 3), rng.uniform(0.2, 1.2))


@pytest.mark.parametrize(
    "seed", [*range(6), *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(6, 60))]
)
def test_any_number_and_leverage_of_outliers(seed):
    assert_exact(*of_any_number_and_leverage(seed))


def test_two_modes_with_a_shallow_valley_are_both_found():
    assert assert_exact(*mistyped(3, 100, 6, 10, 0.7)).diagnostics.modes == 2


def test_stan_starts_in_the_heaviest_mode():
    assert assert_exact(*mistyped(3, 200, 4, 10, 1.0), "stan").engine == "stan"


def test_stan_gives_way_where_two_modes_matter():
    x, y = mistyped(*TWO_MODES)
    run = assert_exact(x, y, "stan")
    assert (run.engine, run.diagnostics.modes) == ("gibbs", 2)
    assert set(run.draws.readings.rows) >= {0, 1, 2}
    alone = sampled(line(x, y), "stan", retry=False)
    assert not alone.diagnostics.converged


def many_columns(kind):
    """x, y and the true coefficients."""
    rng = np.random.default_rng(7)
    n, p = (60, 90) if kind == "wide" else (200, 8)
    x, b = rng.normal(size=(n, p)), np.append([1.0, -1.0], np.zeros(p - 2))
    if kind == "in no one column":
        x[:, 1] = x[:, 0] + 0.15 * x[:, 1]
        b *= 8
    if kind == "sound far rows":
        x[:5, 0] *= 100
    y = x @ b + 0.3 * rng.normal(size=n)
    if kind == "in no one column":
        x[:16, 1] = -x[:16, 0]
    elif kind == "a code for missing":
        x[:8, 0] = 999
    elif kind != "sound far rows":
        x[:2, 0], x[2:4, 1] = 30 * np.sign(x[:2, 0]), 100 * np.sign(x[2:4, 1])
    return x, y, b


@pytest.mark.parametrize(
    "kind",
    [
        *("two columns", "a control", "in no one column", "a code for missing", "sound far rows"),
        pytest.param("wide", marks=pytest.mark.slow),
    ],
)
def test_the_truth_is_recovered_among_other_columns(kind):
    x, y, b = many_columns(kind)
    shrunk, controls = (x[:, 1:], x[:, :1]) if kind == "a control" else (x, None)
    sizes = [3, shrunk.shape[1] - 3]
    prior = make_prior(sizes, a2=0.5, learnt=Learnt(True, True))
    run = sampled(regression("student_t", shrunk, y, controls=controls, prior=prior))
    found = run.posterior["coefficients"].reshape(-1, len(b))
    found = np.roll(found, 1, axis=1) if kind == "a control" else found
    assert run.diagnostics.converged
    assert np.all(np.abs(found.mean(axis=0) - b)[:2] < Z * found.std(axis=0)[:2])
    assert np.all(found.std(axis=0)[:2] < np.abs(b[:2]) / 8)


@pytest.mark.parametrize("seed", range(5))
def test_sound_tables_have_one_mode(seed):
    glm = defined.make_glm("student_t", 40 * (1 + seed), 6, seed=seed)
    assert len(find_modes(glm, make_prior([3, 3]), seed).pilots) == 1


def test_a_jump_is_reversible_and_has_the_posterior_ratio():
    glm, rng = defined.make_glm("student_t", 30, 4), np.random.default_rng(0)
    prior = make_prior([3, 1], [0.4, 2], 0.7, 1.5, 0.7, sigma_df=4, sigma_scale=0.8)
    # Any two frames must do, so the second is of another table.
    tables = glm, replace(glm, y=glm.y / 3 + glm.x[:, 2])
    first, second = (Frame(glm, first_pilot(each, prior, rng)) for each in tables)

    def point(q):
        z, flat, logs, aux = np.split(q, [4, 6, 10])
        return Point(z, flat, logs, np.exp(aux) + np.array([0, 1]))

    def landing(q, frames=(first, second)):
        z, flat, logs, aux = jump(*frames, point(q), prior.a, prior.c)[0]
        return np.concatenate([z, flat, logs, np.log(aux - [0, 1])])

    def log_posterior(q):
        (z, flat, logs, _), aux = point(q), defined.aux_from(glm, q[10:])
        variances = np.exp(logs)
        total, groups = variances.sum(), np.add.reduceat(variances, prior.starts)
        shares = [groups / total, variances[:3] / groups[0]]
        of_logs = stats.betaprime.logpdf(total, prior.a1, prior.a2) + np.log(total)
        for each, shapes in zip(shares, [prior.a, np.full(3, prior.c[0])], strict=True):
            of_logs += stats.dirichlet.logpdf(each, shapes) + np.log(each).sum()
        b = z * aux["sigma"] * np.sqrt(variances)
        likelihood = defined.log_density(glm, b[None], flat[None], aux).sum()
        return (
            likelihood
            + stats.norm.logpdf(z).sum()
            + of_logs
            + defined.log_aux_prior(glm, prior, aux)
        )

    for q in rng.normal(0, 0.5, (3, 12)):
        np.testing.assert_allclose(landing(landing(q), (second, first)), q, atol=1e-8)
        expected = log_posterior(landing(q)) - log_posterior(q)
        expected += np.linalg.slogdet(jacobian(landing, q))[1]
        assert jump(first, second, point(q), prior.a, prior.c)[1] == pytest.approx(
            expected, abs=1e-5
        )
