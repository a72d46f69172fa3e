import io
import json
import os
import pty
import signal
import subprocess
from contextlib import suppress
from pathlib import Path

import h5py
import psutil
import pytest

from api_tests.harness import GROUPR2, ROOT, environment, eventually, free_port, gone

HARVEST = ROOT / "examples" / "harvest.csv"
FIT = ["fit", HARVEST, "--response", "yield", "--group", "genes=g_*", "--group", "land=soil,rain"]
BRIEF = ["--engine", "gibbs", "--chains", 2, "--draws", 100, "--seed", 1]
ENDLESS = [*FIT, "--warmup", "1000000", "--chains", "64"]


def start(url, *arguments, **streams):
    command = [*GROUPR2, *map(str, arguments), *(["--url", str(url)] if url else [])]
    streams = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "env": environment()} | streams
    return subprocess.Popen(command, text=True, **streams)


def run(*arguments, **streams):
    with start(*arguments, **streams) as process:
        out, err = process.communicate(timeout=240)
    return process.returncode, out, err


def running_job(api):
    return eventually(lambda: api.get("/v1/jobs?status=running").json()["jobs"])[0]["id"]


def test_without_a_url_a_temporary_service_fits_and_is_gone(tmp_path):
    code, out, err = run(None, *FIT, "--seed", 1, env=environment() | {"TMPDIR": str(tmp_path)})
    assert (code, err) == (0, "") and out.startswith("Converged")
    assert "soil[loam]" in out and "g_8" in out and "LOO ELPD" in out
    assert not list(tmp_path.iterdir())


def test_ctrl_c_leaves_nothing_of_a_temporary_service(tmp_path):
    with start(None, *ENDLESS, env=environment() | {"TMPDIR": str(tmp_path)}) as process:
        eventually(
            lambda: "attempt started" in "".join(map(Path.read_text, tmp_path.glob("*/log")))
        )
        family = psutil.Process(process.pid).children(recursive=True)
        process.send_signal(signal.SIGINT)
        process.communicate(timeout=60)
    assert process.returncode == 130 and not list(tmp_path.iterdir())
    assert family and eventually(lambda: all(map(gone, family)))


def test_json_and_the_flags_that_shape_a_fit(api, tmp_path):
    flags = (
        "--control year --categorical year --reference soil=sand --prior concentrated --ungrouped"
    )
    files = "--test", HARVEST, "--report", tmp_path / "report.html"
    code, out, _ = run(api.base_url, *FIT, *flags.split(), *files, "--engine", "gibbs", "--json")
    result = json.loads(out)
    assert code == 0 and result["reference_levels"] == {"soil": "sand", "year": "2021"}
    assert (result["p"], result["elpd"]["test"]["n"], result["prior"]["grouped"]) == (
        11,
        150,
        False,
    )
    assert "Fit of yield" in (tmp_path / "report.html").read_text()


@pytest.mark.parametrize(
    ("flags", "engine"),
    [("", "stan"), ("--preset adaptive", "gibbs"), ("--preset adaptive --engine stan", "stan")],
)
def test_the_engine_follows_the_preset_unless_it_is_given(api, flags, engine):
    brief = "--chains 1 --warmup 20 --draws 10 --json"
    code, out, err = run(api.base_url, *FIT, *f"{flags} {brief}".split())
    assert code == 0 and json.loads(out)["sampler"]["engine"] == engine, err


def test_flags_for_levels_constant_columns_and_kept_data(api, tmp_path):
    head, *lines = HARVEST.read_text().splitlines()
    text = "\n".join([f"{head},g_flat", *(f"{line},1" for line in lines)])
    (train := tmp_path / "train.csv").write_text(text)
    (test := tmp_path / "test.csv").write_text(text.replace("loam", "peat"))
    flags = "--level-coding symmetric --drop-constant --unseen-levels average --keep-data"
    arguments = *FIT[2:], *flags.split(), "--test", test, "--engine", "gibbs", "--draws", 100
    code, out, err = run(api.base_url, "fit", train, *arguments)
    assert code == 0 and "soil[clay]" in out and "Test ELPD" in out
    assert "g_flat" in err and "g_flat" not in out and "divergence" not in out
    draws = api.get(f"/v1/jobs/{err.split()[-1]}/draws?format=netcdf").content
    with h5py.File(io.BytesIO(draws)) as file:
        assert file["log_likelihood/y"].shape == (4, 100, 150)


def test_terms_and_automatic_groups_are_fitted_and_shown(api):
    terms = "--spline curve=rain:3 --lags past=yield:1-2 --interaction both=soil,curve"
    groups = "--group a=sun,past --group b=sun,both --overlap --auto-groups *"
    code, out, err = run(api.base_url, *FIT[:4], *terms.split(), *groups.split(), *BRIEF)
    assert code == 0, err
    assert "148 rows" in out and "Each alone: warmth, soil, year, g_1" in out
    assert "The curve of curve" in out and "The lags of yield in past" in out and "\nsum " in out


def test_cross_validate_holds_out_clusters(api):
    flags = "--auto-groups * --auto-groups-by correlation --cluster year --folds 2"
    code, out, err = run(api.base_url, "cross-validate", *FIT[1:4], *flags.split(), *BRIEF)
    assert code == 0, err
    result = api.job(err.split()[-1])["result"]
    assert '2 folds, by "year"' in out and f"ELPD {result['elpd']['estimate']:.1f}" in out
    assert "RMSE" in out and "AUC" not in out


def test_select_shows_its_path_and_saves_a_report(api, tmp_path):
    flags = "--folds", 2, "--max-groups", 2, "--auto-groups", "*", "--report", tmp_path / "r.html"
    code, out, err = run(api.base_url, "select", *FIT[1:], *flags, *BRIEF)
    assert code == 0, err
    result = api.job(err.split()[-1])["result"]
    assert out.startswith(f"Suggested groups: {', '.join(result['suggested'])}\n")
    assert len(result["path"]) == 3 and f"{result['path'][0]['elpd_diff']:.2f}" in out
    assert "land" in (tmp_path / "r.html").read_text()


def test_names_stay_text_in_a_terminal(api, tmp_path):
    (file := tmp_path / "odd.csv").write_text(
        HARVEST.read_text().replace("g_1", "g_[/b]\x1b[2J:cat:")
    )
    code, out, _ = run(api.base_url, "fit", file, *FIT[2:], "--engine", "gibbs")
    assert code == 0 and r"g_[/b]\x1b[2J:cat:" in out


def test_prior_check_takes_sizes_or_a_file(api):
    code, out, err = run(
        api.base_url, "prior-check", "--group", "a=10", "--group", "b=10", "--prior", "horseshoe"
    )
    assert code == 0 and "kappa" in out and "erased" in err
    flags = "--spline", "g_sun=sun:3", "--json", "--draws", 200
    code, out, _ = run(api.base_url, "prior-check", HARVEST, *FIT[4:], *flags)
    assert code == 0 and json.loads(out)["m_eff_design"]["mean"] > 1
    assert json.loads(out)["groups"][0]["size"] == 8 + 3


@pytest.mark.parametrize(
    ("extra", "said"),
    [
        (["--group", "x=rian"], "mean 'rain'"),
        (["--group", "x=z*"], "No column matches"),
        (["--group", "x"], "NAME=VALUE"),
        (["--report", HARVEST / "report.html"], "not a writable directory"),
    ],
)
def test_bad_input_exits_with_2(api, extra, said):
    code, out, err = run(api.base_url, *FIT, *extra)
    assert (code, out) == (2, "") and said in err


def test_the_report_replaces_no_data_and_nothing_after_a_failure(api, tmp_path):
    (kept := tmp_path / "kept.csv").write_bytes(HARVEST.read_bytes())
    for extra, said in ((["--group", "x=rian"], "rian"), (["--test", kept], "a file of data")):
        code, _, err = run(api.base_url, *FIT, *extra, "--report", kept)
        assert code == 2 and said in err and kept.read_bytes() == HARVEST.read_bytes()


def test_the_report_is_saved_when_nobody_reads_the_output(api, tmp_path):
    with start(api.base_url, *FIT, "--engine", "gibbs", "--report", tmp_path / "r.html") as process:
        process.stdout.close()
    assert "Fit of yield" in (tmp_path / "r.html").read_text()


def test_no_service_exits_with_3():
    code, _, err = run(f"http://127.0.0.1:{free_port()}", *FIT)
    assert code == 3 and "Cannot reach" in err


def test_a_job_that_does_not_succeed_exits_with_1(api):
    with start(api.base_url, *ENDLESS) as process:
        api.post(f"/v1/jobs/{running_job(api)}/cancel")
        assert "did not succeed" in process.communicate(timeout=60)[1]
    assert process.returncode == 1


def test_a_terminal_shows_progress_and_ctrl_c_cancels_the_job(api):
    ours, theirs = pty.openpty()
    with start(
        api.base_url, *ENDLESS, stderr=theirs, env=environment() | {"TERM": "xterm"}
    ) as process:
        os.close(theirs)
        job_id, shown = running_job(api), b""
        while b"sampling" not in shown:
            shown += os.read(ours, 4096)
        process.send_signal(signal.SIGINT)
        with suppress(OSError):
            while os.read(ours, 4096):
                pass
    os.close(ours)
    assert process.returncode == 130 and api.job(job_id)["status"] == "canceled"


def test_predict_compare_and_jobs_work_with_stored_fits(api, tmp_path):
    one, other = (run(api.base_url, *f, *BRIEF)[2].split()[-1] for f in (FIT, FIT[:6]))
    code, out, _ = run(api.base_url, "predict", one, HARVEST)
    assert code == 0 and out.startswith('"row","expected_mean",') and len(out.splitlines()) == 151
    code, out, _ = run(api.base_url, "compare", other, one)
    assert code == 0 and out.splitlines()[-2].split()[:2] == [one, "best"]
    code, out, _ = run(api.base_url, "jobs", "--kind", "fit", "--limit", 2)
    assert code == 0 and [line.split()[0] for line in out.splitlines()[-2:]] == [other, one]
    assert run(api.base_url, "predict", "nothing", HARVEST)[0] == 2
