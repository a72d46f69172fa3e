"""Each Stan program's log density against the model as defined, written out with SciPy."""

from dataclasses import replace

import numpy as np
import pytest
import stanli
from scipy import special, stats

from groupr2.engines.stan.data import prepare, prior_data
from groupr2.engines.stan.on_stanli import translate
from groupr2.engines.stan.pilot import Pilot
from groupr2.engines.stan.runtime import PROGRAMS
from groupr2.stats.design import Reduced
from groupr2.stats.hyperprior import Learnt
from tests.problems import make_design, make_prior


def jacobian(function, point):
    steps = 1e-5 * np.eye(len(point))
    return np.array([(function(point + step) - function(point - step)) / 2e-5 for step in steps])


def fade(data, variances):
    if "fade_share" not in data:
        return 1.0
    share, rate = data["fade_share"], data["fade_rate"]
    return 1 - share + share / (1 - rate + rate * data["fade_weights"] @ variances)


def concentrations(q, prior):
    """The prior at the concentrations that these coordinates give, and their standard normals."""
    groups, learnt = len(prior.sizes), prior.learnt
    normals = q[2 + groups + prior.p :][: learnt.between + learnt.within * (groups + 1)]
    if learnt.between:
        prior = replace(prior, a=np.full(groups, 0.02 + np.exp(1.5 * normals[0])))
    if learnt.within:
        u, v = np.log(0.3) + 2 * normals[-1], normals[-groups - 1 : -1]
        prior = replace(prior, c=0.3 / prior.sizes + np.exp(u + v))
    return prior, normals


def natural(q, data, prior):
    """R², σ, the Gammas between groups and those within, from the programs' coordinates."""
    if prior.learnt:
        # The maps are those that the data would hold if these concentrations were the medians.
        moved = prior_data(
            Reduced(None, None, 1.0, 1),
            concentrations(q, prior)[0],
            Pilot(np.ones(1), None, 1.0, None),
        )
        total_shift = (
            data["total_shift"]
            + np.log(prior.a.sum() + data["between_boost"])
            + moved["total_shift"]
        )
        maps = {
            name: value for name, value in moved.items() if name.startswith(("between", "within"))
        }
        data = data | maps | {"total_shift": total_shift}

    def gammas(name, raw):
        logs = data[f"{name}_shift"] + data[f"{name}_scale"] * raw
        return np.exp(logs - data[f"{name}_stretch"] * np.logaddexp(0, -raw))

    groups = len(prior.sizes)
    between = gammas("between", q[2 : 2 + groups])
    r2 = special.expit(data["total_shift"] + q[0] + np.log(between.sum()))
    sigma = np.exp(data["sigma_shift"] + q[1] / np.sqrt(data["dof"]))
    within = gammas("within", q[2 + groups :][: prior.p])
    totals = r2 / (1 - r2) * between / between.sum() / np.add.reduceat(within, prior.starts)
    sigma *= np.sqrt(fade(data, np.repeat(totals, prior.sizes) * within))
    return np.concatenate([[r2, sigma], between, within])


def log_prior(q, data, prior):
    """The prior's log density in the programs' coordinates, and λ² and σ."""
    now, normals = concentrations(q, prior)
    q = q[: 2 + len(prior.sizes) + prior.p]

    def at(point):
        return natural(np.append(point, normals), data, prior)

    (r2, sigma), between, *within = np.split(at(q), [2, *(2 + len(prior.sizes) + prior.starts)])
    total = stats.beta.logpdf(r2, prior.a1, prior.a2) + stats.norm.logpdf(normals).sum()
    total += stats.t.logpdf(sigma, prior.sigma_df, scale=prior.sigma_scale)
    dirichlets = [now.a, *(np.full(k, c) for k, c in zip(prior.sizes, now.c, strict=True))]
    for gammas, shapes in zip([between, *within], dirichlets, strict=True):
        # Dirichlet shares, times any proper density of their sum.
        total += stats.dirichlet.logpdf(gammas / gammas.sum(), shapes) if len(gammas) > 1 else 0
        sum_shape = shapes.sum() if len(gammas) > 1 else 4
        sum_shape += 4 * np.exp(-sum_shape / 4) if prior.learnt else max(4 - sum_shape, 0)
        total += stats.gamma.logpdf(gammas.sum(), sum_shape) - (len(gammas) - 1) * np.log(
            gammas.sum()
        )
    total += np.linalg.slogdet(jacobian(at, q))[1]
    shares = np.concatenate(
        [g / between.sum() * h / h.sum() for g, h in zip(between, within, strict=True)]
    )
    return total, r2 / (1 - r2) * shares, sigma


def noncentered(q, data, design, variances, sigma):
    """The density of b, and of the spare coordinates that the program's map to b leaves."""
    p, strong = design.p, data["strong_x"]
    precision, pull = (fade(data, variances) * data[name] for name in ("precision", "pull"))
    tempered = np.diag(1 / (1 / variances + precision))
    gain = tempered @ strong.T @ np.linalg.inv(np.eye(len(strong)) + strong @ tempered @ strong.T)
    centre = tempered @ pull
    centre += gain @ (data["strong_y"] - strong @ centre)
    spread = sigma * np.hstack([(np.eye(p) - gain @ strong) @ np.sqrt(tempered), -gain])
    normals = q[-spread.shape[1] :]
    b, spare = centre + spread @ normals, np.linalg.svd(spread)[2][p:] @ normals
    x, y = design.complement.T @ design.x.values, design.complement.T @ design.y.values
    total = stats.norm.logpdf(b, 0, sigma * np.sqrt(variances)).sum()
    total += stats.norm.logpdf(y, x @ b, sigma).sum() + stats.norm.logpdf(spare).sum()
    return total + np.linalg.slogdet(spread @ spread.T)[1] / 2


def marginal(q, data, design, variances, sigma):
    x, y = design.complement.T @ design.x.values, design.complement.T @ design.y.values
    return stats.multivariate_normal.logpdf(
        y, cov=sigma**2 * (np.eye(len(y)) + (x * variances) @ x.T)
    )


@pytest.mark.parametrize("likelihood", [noncentered, marginal])
@pytest.mark.parametrize(
    ("n", "c", "learnt"),
    [
        (40, 0.2, Learnt()),
        (7, 1.5, Learnt()),
        (40, 1, Learnt(True, True)),
        (7, 1.5, Learnt(between=True)),
        (7, 1, Learnt(within=True)),
    ],
)
def test_log_density_and_gradient(likelihood, n, c, learnt):
    design = make_design(n, 8, controls=1, signal=3)
    prior = make_prior(
        [3, 1, 4], [0.3, 1, 2], c, 1.5, 0.7, sigma_df=4, sigma_scale=0.8, learnt=learnt
    )
    program, data = prepare(design.reduced, prior, likelihood.__name__)
    model = stanli.Model(mir=translate(PROGRAMS / f"{program}.stan"), data=data)
    gaps = []
    for q in np.random.default_rng(0).normal(0, 0.8, (6, model.n_unconstrained)):
        value, gradient = model.log_prob_grad(q)
        total, variances, sigma = log_prior(q, data, prior)
        gaps.append(value - total - likelihood(q, data, design, variances, sigma))
        numeric = jacobian(lambda point: model.log_prob_grad(point)[0], q)
        np.testing.assert_allclose(gradient, numeric, rtol=1e-6, atol=1e-6)
    assert np.ptp(gaps) < 1e-6


def test_vast_concentrations_make_no_false_peak():
    """Rounding once left some at 10²¹, and a chain that warm-up threw there stayed."""
    prior = make_prior([3, 1, 4], learnt=Learnt(True, True))
    program, data = prepare(make_design(40, 8).reduced, prior, "marginal")
    model = stanli.Model(mir=translate(PROGRAMS / f"{program}.stan"), data=data)
    for q in np.random.default_rng(0).normal(0, 0.5, (20, model.n_unconstrained)):
        ordinary = model.log_prob_grad(q)[0]
        q[-5:] += 25
        assert model.log_prob_grad(q)[0] < ordinary - 1000
