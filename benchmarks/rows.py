"""Varying terms, sampling weights and `impute`. Name the parts to run only those.

`levels` sets them against lme4, and needs an `Rscript` that has it.
"""

import json
import os
import subprocess
import sys
from itertools import product
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd

from benchmarks import print_table
from benchmarks.rows_tables import surveyed, with_gaps
from tests.rows.fits import fit, predict
from tests.shared import shared_json, shared_path
from worker.warm import warm_up_all

TABLES, FOLDS = 200, 5
BRIEF = {"chains": 1, "warmup": 100, "draws": 400}

_OURS = """
import sys, time, groupr2
start = time.process_time()
fixed = ["service", "studage", "lectage", "dept"]
result = groupr2.fit(
    sys.argv[1], "y", {name: [name] for name in [*fixed, "by_s", "by_d"]}, categorical=fixed[1:],
    terms={"by_s": {"varying": "s"}, "by_d": {"varying": "d"}}, engine="gibbs", seed=1, cores=1,
).result
sds = [round(each.sd.mean, 4) for each in result.varying]
sound = result.diagnostics.converged and not result.elpd.loo.unreliable_rows
print(f"[{time.process_time() - start}, {sds}, {int(sound)}]")
"""
_LME4 = """
library(lme4)
rows <- read.csv(commandArgs(TRUE)[1])
formula <- y ~ service + factor(studage) + factor(lectage) + factor(dept) + (1 | s) + (1 | d)
seconds <- system.time(model <- lmer(formula, rows))
sds <- round(sqrt(unlist(VarCorr(model))[c("s", "d")]), 4)
cat(sprintf("[%f, [%s], 1]", sum(seconds[1:2]), paste(sds, collapse = ", ")))
"""


def in_a_process(*command):
    """Its CPU seconds, sds and soundness, and its peak memory in MB."""
    # By default, the draws of 40,000 levels are too many.
    env = os.environ | {"GROUPR2_MAX_DRAW_VALUES": "200000000"}
    with subprocess.Popen(command, stdout=subprocess.PIPE, env=env) as child:
        return *json.loads(child.stdout.read()), os.wait4(child.pid, 0)[2].ru_maxrss // 1024


def levels():
    """Each student and lecturer is then split into ten at random, on the same rows."""
    table, rng = pd.read_csv(shared_path("data/insteval.csv")), np.random.default_rng(0)

    def row(parts):
        split = {
            name: pd.factorize(table[name])[0] * parts + rng.integers(parts, size=len(table))
            for name in "sd"
        }
        with TemporaryDirectory() as folder:
            table.assign(**split).to_csv(path := Path(folder) / "rows.csv", index=False)
            seconds, sds, sound, memory = in_a_process(sys.executable, "-c", _OURS, path)
            ours = f"{seconds:.0f}", memory, sds, "yes" if sound else "no"
            count = f"{sum(len(set(each)) for each in split.values()):,}"
            if parts > 1:
                return count, *ours, "", "", ""
            theirs, their_sds, *_ = in_a_process("Rscript", "-e", _LME4, path)
        return count, *ours, f"{theirs:.1f}", their_sds, f"{seconds / theirs:.1f}×"

    heads = ["Levels", "CPU s", "MB", "Sds", "Converged, LOO reliable"]
    print_table([*heads, "lme4's CPU s", "Its sds", "Ratio"], map(row, (1, 10)))


def bias_and_coverage(slopes, truth):
    means = np.array([each.mean for each in slopes])
    error = means.std() / np.sqrt(len(means))
    covered = np.mean([each.lower < truth < each.upper for each in slopes])
    return f"{means.mean() - truth:+.3f} ± {error:.3f}", f"{covered:.0%}"


def sampling():
    def row(family, design):
        weights = {"column": "w", "kind": "sampling"}
        tables = (surveyed(family, design, np.random.default_rng(seed)) for seed in range(TABLES))
        fits = (
            fit(table, groups={"g": ["x"]}, family=family, weights=weights, **BRIEF)
            for table in tables
        )
        slopes = [each.result.coefficients[0] for each in fits]
        return family, design, *bias_and_coverage(slopes, 0.5)

    cases = product(("gaussian", "binomial"), ("unrelated", "predictor", "response"))
    print_table(["Family", "Chance goes with", "Bias", "Coverage"], (row(*each) for each in cases))


def imputed_coefficients():
    def row(rows):
        def fitted(seed, gaps):
            table = with_gaps(rows, np.random.default_rng(seed), gaps)
            return fit(table, groups={"g": "x*"}, impute=True, **BRIEF).result.coefficients

        found = [
            [c for seed in range(TABLES) for c in fitted(seed, gaps)] for gaps in (True, False)
        ]
        for name, truth in (("x1", 1), ("x2", 0.5), ("x3", 0)):
            gappy, whole = ([each for each in some if each.name == name] for some in found)
            yield rows, truth, *bias_and_coverage(gappy, truth), bias_and_coverage(whole, truth)[0]

    heads = ["Rows", "Truth", "Bias", "Coverage", "Bias with no gaps"]
    print_table(heads, (each for rows in (200, 1000) for each in row(rows)))


def imputed_predictions():
    """Every row is held out once. Where rows are dropped, a new row's gaps get the means."""

    def row(name):
        about, table = (
            shared_json(f"data/{name}.json"),
            pd.read_csv(shared_path(f"data/{name}.csv")),
        )
        fields = {key: about[key] for key in ("response", "groups", "family") if key in about}
        fields |= {"prior": {"preset": "adaptive"}, "drop_constant": True}
        fold, y = np.random.default_rng(0).permutation(len(table)) % FOLDS, about["response"]
        expected = np.zeros((3, len(table)))
        for k in range(FOLDS):
            train, new = table[fold != k], table[fold == k].drop(columns=y)
            usual = train.mode().iloc[0].to_dict() | train.mean(numeric_only=True).to_dict()
            ways = (
                (fit(train, impute=True, **fields), new),
                (fit(train, drop_incomplete=True, **fields), new.fillna(usual)),
                (fit(train.fillna(usual), **fields), new.fillna(usual)),
            )
            for way, (model, rows) in enumerate(ways):
                found = predict(model, rows, unseen_levels="average")
                expected[way, fold == k] = found["expected_mean"]
        errors = (expected - table[y].to_numpy()) ** 2
        rmse, gaps = np.sqrt(errors.mean(axis=1)), errors[1:] - errors[0]
        spreads = gaps.std(axis=1) / np.sqrt(len(table)) / (2 * rmse[0])
        others = (f"{a - rmse[0]:+.4f} ± {b:.4f}" for a, b in zip(rmse[1:], spreads, strict=True))
        return f"`{name}`", f"{rmse[0]:.4f}", *others

    heads = ["Table", "RMSE with `impute`", "Dropping rows adds", "Column means add"]
    print_table(heads, map(row, ("chemical_yield", "credit_missing")))


if __name__ == "__main__":
    warm_up_all()
    for part in (levels, sampling, imputed_coefficients, imputed_predictions):
        if part.__name__ in sys.argv or len(sys.argv) == 1:
            part()
