"""`groupr2.fit`, and what a `Model` offers. The tests over HTTP set it against the service."""

import signal
import subprocess
import sys
import warnings
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
from numba import njit
from threadpoolctl import threadpool_info, threadpool_limits

import groupr2
from groupr2.client import in_process
from tests.models.tables import FITS, PLAIN, fitted, frame, model_of, quietly
from tests.problems import Z


def test_it_loads_no_service_and_leaves_the_environment():
    code = (
        "import os, sys, groupr2; before = dict(os.environ)\n"
        "from tests.models.tables import *\n"
        "model = model_of('negative_binomial'); model.report(); predicted(model)\n"
        "assert dict(os.environ) == before; print(*sys.modules)"
    )
    loaded = set(subprocess.check_output([sys.executable, "-c", code], text=True).split())
    assert "stanli" in loaded and not loaded & {"redis", "celery", "fastapi", "service", "worker"}


def test_fits_at_once_agree_and_leave_threads_and_output_as_they_were():
    alone, output = model_of("negative_binomial").draws(), sys.stdout
    fields = FITS["negative_binomial"] | {"chains": 2, "warmup": 50, "draws": 40, "seed": 1}

    def fit(cores):
        return groupr2.fit(frame()[:60], family="negative_binomial", cores=cores, **fields)

    with threadpool_limits(2), ThreadPoolExecutor(3) as pool:
        before = threadpool_info()
        for model in quietly(lambda: list(pool.map(fit, [1, 2, 3]))):
            pd.testing.assert_frame_equal(model.draws(), alone)
        assert threadpool_info() == before and sys.stdout is output


def test_one_chain_of_stan_runs_on_any_thread():
    def fit():
        return fitted(groupr2.fit, "negative_binomial", chains=1, cores=1).draws()

    with ThreadPoolExecutor(1) as pool:
        pd.testing.assert_frame_equal(fit(), pool.submit(fit).result())


@pytest.mark.parametrize("engine", ["gibbs", "stan"])
def test_ctrl_c_stops_every_chain(engine):
    """The process could not exit while a chain ran on."""
    code = (
        "import groupr2; from tests.models.tables import *\n"
        f"long = dict(engine={engine!r}, thin=1000, draws=20_000, progress=True)\n"
        "try: groupr2.fit(frame(), 'y', **PLAIN, **long)\n"
        "except KeyboardInterrupt: print('stopped')"
    )
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", code], **pipes) as process:
        try:
            shown = b""
            while shown.count(b"sampling") < 10:
                shown += (piece := process.stderr.read1())
                assert piece, shown
            process.send_signal(signal.SIGINT)
            assert process.communicate(timeout=60)[0] == b"stopped\n"
        finally:
            process.kill()


def test_warnings_are_raised_at_the_callers_line_and_name_python_calls():
    table = frame(200).assign(y=np.sin(np.arange(200) / 5))
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        model = groupr2.fit(table, "y", **PLAIN, engine="gibbs", seed=1)
    assert [each.message.code for each in caught] == [each.code for each in model.warnings]
    assert {each.filename for each in caught} == {__file__}
    said = " ".join([*(str(each.message) for each in caught), *model.checks["message"]])
    assert "Client.cross_validate" in said and "POST" not in said
    assert "pareto_k=[" not in str(model.result) + repr(model.elpd)


def test_its_request_repeats_it():
    model = fitted(groupr2.fit, "gaussian", seed=None, test_data=frame()[60:])
    assert not model.request.keys() & {"data", "test_data"}
    again = quietly(groupr2.fit, frame()[:60], **model.request)
    pd.testing.assert_frame_equal(again.draws(), model.draws())


def test_its_inputs_are_what_a_prediction_needs():
    inputs, table = {each.name: each for each in model_of("gaussian").inputs}, frame()[2:60]
    assert {name: (each.type, each.in_history) for name, each in inputs.items()} == {
        "a": ("numeric", True),
        "b": ("numeric", False),
        "w": ("numeric", False),
        "site": ("text", False),
        "day": ("date", True),
    }
    assert inputs["b"].range == [table["b"].min(), table["b"].max()]
    assert inputs["day"].range == ["2024-01-03", "2024-02-29"]
    assert sorted(inputs["site"].levels) == sorted(set(table["site"]))
    model = model_of("poisson")
    needed = frame()[[each.name for each in model.inputs]]
    assert len(quietly(model.predict, needed)) == len(needed)
    for name in needed:
        with pytest.raises(groupr2.InvalidRequest, match=f"'{name}'"):
            model.predict(needed.drop(columns=name))


@pytest.fixture(scope="module")
def plain():
    return quietly(groupr2.fit, frame()[:30], "y", **PLAIN, engine="gibbs", seed=1)


def test_a_totals_spread_has_the_shared_parameters_and_each_rows_own_error(plain):
    new, draws = frame()[30:], plain.draws()
    totals = plain.draw(new).sum(axis=1)
    columns = new[["a", "b", "w"]].sum().to_dict()
    columns |= {f"site[{level}]": (new["site"] == level).sum() for level in ("north", "south")}
    means = len(new) * draws["intercept"] + sum(n * draws[f"b[{c}]"] for c, n in columns.items())
    errors = (totals - means) / draws["sigma"] / np.sqrt(len(new))
    assert abs(errors.mean()) < Z / np.sqrt(len(errors))
    assert abs(errors.var() - 1) < Z * np.sqrt(2 / len(errors))
    assert means.var() > len(new) * (draws["sigma"] ** 2).mean()


def test_rows_of_one_unseen_level_share_its_effect(plain):
    new = frame()[[True] * 70].assign(a=0, b=0, w=0)
    one, many = (
        quietly(plain.draw, new.assign(site=site), unseen_levels="average").mean(axis=1)
        for site in ("west", [f"new {i}" for i in range(70)])
    )
    predicted = quietly(plain.predict, new.assign(site="west"), unseen_levels="average")
    expected = predicted["expected_sd"].iloc[0] ** 2 + plain.sigma.mean**2 / 70
    squares = (one - one.mean()) ** 2
    assert abs(squares.mean() - expected) < Z * squares.std() * np.sqrt(2 / len(squares))
    assert many.var() < 0.9 * one.var()


@pytest.mark.parametrize("family", ["student_t", "binomial", "poisson", "negative_binomial"])
def test_draws_centre_on_the_prediction(family):
    model, new = model_of(family), frame(400).drop(columns=["y", "class", "count"])
    draws, expected = quietly(model.draw, new), quietly(model.predict, new)["expected_mean"]
    misses = (draws - expected.to_numpy()).mean(axis=0)
    assert draws.shape == (80, 400) and abs(misses.mean()) < Z * misses.std() / np.sqrt(400)
    np.testing.assert_array_equal(quietly(model.draw, new), draws)
    assert not np.array_equal(quietly(model.draw, new, seed=2), draws)


def test_read_only_columns_do_not_make_the_samplers_compile_again():
    from groupr2.engines.gibbs import chain
    from groupr2.engines.gibbs.glm import chain as in_families

    for family in FITS:
        model_of(family)
    for compiled in (chain.advance, in_families._iterate):
        assert compiled.signatures and "readonly" not in " ".join(map(str, compiled.signatures[-1]))


@pytest.mark.parametrize("terms", [[{"spline": "a"}], {"spline": "a"}])
def test_terms_that_are_no_dict_of_dicts_are_refused(terms):
    with pytest.raises(groupr2.InvalidRequest, match="no dict of dicts"):
        groupr2.fit(frame(), "y", **PLAIN, terms=terms)


@pytest.mark.parametrize("seed", [-1, 0.5, "one"])
def test_a_bad_seed_is_refused(seed):
    with pytest.raises(groupr2.InvalidRequest, match="whole number"):
        model_of("binomial").draw(frame(), seed)


def test_it_says_when_it_compiles_and_only_then(capsys, monkeypatch):
    fields = {"engine": "gibbs", "chains": 1, "warmup": 10, "draws": 20, "seed": 1}
    table, library = {"x": [1, 2, 3, 4, 6], "y": [2, 1, 4, 3, 9]}, in_process.library.fit

    def said():
        quietly(groupr2.fit, pd.DataFrame(table), "y", {"g": "x"}, **fields)
        return capsys.readouterr().err.count("Compiling")

    def with_a_new_kernel(*given):
        assert njit(lambda: 1)() + njit(lambda: 2)() == 3
        return library(*given)

    assert said() == 0
    monkeypatch.setattr(in_process.library, "fit", with_a_new_kernel)
    assert said() == 1
