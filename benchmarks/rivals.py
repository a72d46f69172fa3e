"""Does it predict better than cross-validated ridge, lasso and group lasso? docs/prediction.md.

Each split's losses are printed as they come. `--log FILE` keeps them, and carries on from them.
"""

import argparse
import json
import os
import subprocess
import sys
from itertools import product
from pathlib import Path

import numpy as np
from scipy.special import xlogy

from benchmarks.cox import partial_loss
from groupr2.coding.encode import encode
from groupr2.coding.order import learn_fit
from groupr2.coding.response import responses, sizes
from groupr2.fitting.fitted import regression_of
from groupr2.fitting.model import Model
from groupr2.fitting.sampling import plan_from, run_once
from groupr2.schemas.fit import FitRequest
from groupr2.schemas.prior import PriorSpec
from groupr2.tables.from_json import read_json
from groupr2.tables.place import Place
from tests.shared import shared_json, shared_request

TABLES = (
    "birthwt bardet gasoline diabetes64 student_mat college tecator riboflavin1000 boston "
    "birthwt_low saheart splice german_credit colon singapore_auto quine roaches nmes1988"
)
WIDE_TABLES = (
    "alzheimers mirna_cervical mirna_colorectal parkinsons_speech methylation_farkas p53_pathways "
    "tcga_er aquatic_tox solubility mice_hdl mice_alp soy_oil fred_md_production spi_age"
)
SURVIVAL_TABLES = "veteran gbsg2 nki70 sorlie"
RIVALS = "ridge", "lasso", "group lasso"
# Each is set against `adaptive`.
OTHERS = ("uniform", *RIVALS)
MOST_TRAINING, MOST_WIDE_TRAINING, MOST_TEST = 500, 250, 1000
# The nearest family that the rivals have.
STAND_INS = {"student_t": "gaussian", "negative_binomial": "poisson", "survival": "cox"}
LOSSES = {
    "gaussian": lambda y, mean: np.sqrt(np.mean((y - mean) ** 2)),
    "binomial": lambda y, mean: -np.mean(xlogy(y, mean) + xlogy(1 - y, 1 - mean)),
    "poisson": lambda y, mean: 2 * np.mean(xlogy(y, y / mean) - y + mean),
    "cox": lambda y, mean: partial_loss(y, np.log(mean)).sum() / y[:, 1].sum(),
}


def one_split(name, split, rivals):
    about = shared_json(f"data/{name}.json")
    grouped = {column for group in about["groups"].values() for column in group}
    request = FitRequest(
        **shared_request(name),
        **{key: about[key] for key in ("family", "exposure") if key in about},
        categorical=[column for column in about.get("categorical", []) if column in grouped],
        status=about["event"] if about.get("family") == "survival" else None,
        level_coding="symmetric",
        drop_constant=True,
        sampler={"engine": "gibbs", "chains": 2, "warmup": 150, "draws": 300, "seed": split},
    )
    used = [request.response, *(column for group in request.groups.values() for column in group)]
    used += filter(None, [request.exposure, request.status])
    table = read_json(Place("data", request.data), used, request.categorical)
    rows = np.random.default_rng([1, split]).permutation(about["n"])
    held = min(len(rows) // 4, MOST_TEST)
    most = MOST_WIDE_TRAINING if name in WIDE_TABLES.split() else MOST_TRAINING
    test, train = (
        {column: values.take(part) for column, values in table.items()}
        for part in (rows[:held], rows[held:][:most])
    )
    adaptive = request.model_copy(update={"prior": PriorSpec(preset="adaptive")})
    uniform, (order, train) = learn_fit(request, train)[0], learn_fit(adaptive, train)
    coding, family = order.coding, STAND_INS.get(request.family, request.family)

    def observed(part):
        y = responses(coding, part)
        return np.column_stack([y, sizes(coding, part)]) if request.status else y

    problem = {"sizes": list(coding.sizes.values()), "y": observed(train.table).tolist()}
    for prefix, part in (("", train.table), ("new_", test)):
        problem[f"{prefix}x"] = encode(coding, part).tolist()
        problem[f"{prefix}offset"] = np.log(sizes(coding, part) ** (not request.status)).tolist()
    print(json.dumps(problem | {"family": family}), file=rivals.stdin, flush=True)
    theirs = json.loads(rivals.stdout.readline())
    ours, rhat = our_means(order, train, test)
    means = {"ours": ours, "uniform": our_means(uniform, train, test)[0]}
    means |= {rival: np.array(theirs[rival]["mean"]) for rival in RIVALS}
    return {
        "table": name,
        "split": split,
        "about": f"{request.family} | {len(problem['y'])} × {coding.p}",
        "overlap": held / (len(rows) - held),
        "rhat": rhat,
        "at_end": [rival for rival in RIVALS if theirs[rival]["at_end"]],
    } | {who: LOSSES[family](observed(test), mean) for who, mean in means.items()}


def our_means(order, train, test):
    coding, plan = order.coding, plan_from(order.sampler, order.seed, "auto")
    run = run_once("gibbs", regression_of(order, train), plan, 0.95, 1, lambda _: None)
    expected, _ = Model.of(coding, run.posterior, order.seed).predict(test, 0.95, 1)
    # The rivals' is the exponential of a linear predictor, and a ratio's mean is far above that.
    return expected["median" if coding.status else "mean"], run.diagnostics.max_rhat


def summarise(records):
    print("| Table | Family | Size | Loss | Uniform | Ridge | Lasso | Group lasso | R-hat |")
    print("|---" * 9 + "|")
    logs = []
    for name in dict.fromkeys(record["table"] for record in records):
        own = [record for record in records if record["table"] == name]
        ours = np.array([record["ours"] for record in own])
        paired = np.log([[record[rival] for record in own] for rival in OTHERS] / ours)
        # Nadeau and Bengio's correction, since the splits share their rows.
        errors = paired.std(axis=1, ddof=1) * np.sqrt(1 / len(own) + own[0]["overlap"])
        logs.append(paired.mean(axis=1))
        cells = [
            _ratio(log, error) + " †" * any(rival in record["at_end"] for record in own)
            for rival, log, error in zip(OTHERS, logs[-1], errors, strict=True)
        ]
        rhat = np.median([record["rhat"] for record in own])
        row = [f"`{name}`", own[0]["about"], f"{ours.mean():.4g}", *cells, f"{rhat:.2f}"]
        print(f"| {' | '.join(row)} |")
    columns = dict(zip(OTHERS, np.transpose(logs), strict=True))
    for rival, each in (
        columns | {"the best of them": np.min(np.array(logs)[:, 1:], axis=1)}
    ).items():
        overall = _ratio(each.mean(), each.std(ddof=1) / np.sqrt(len(each)))
        middle, ahead = np.exp(np.median(each)), np.sum(each < 0)
        print(f"{rival}: {overall}, median {middle:.3f}, ahead on {ahead} of {len(each)}")


def _ratio(log, error):
    text = f"{np.exp(log):.3f} ± {np.exp(log) * error:.3f}"
    return f"**{text}**" if abs(log) > 2 * error else text


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--splits", type=int, default=10)
    parser.add_argument("--wide-splits", type=int, default=3)
    parser.add_argument("--log", type=Path, default=Path(os.devnull))
    parser.add_argument("--survival", action="store_true", help="Take the survival tables instead.")
    arguments = parser.parse_args()
    python = os.environ.get("RIVALS_PYTHON", ".venv-rivals/bin/python")
    command, pipe = [python, "-m", "benchmarks.penalised"], subprocess.PIPE
    with (
        arguments.log.open("a+", buffering=1) as log,
        subprocess.Popen(command, stdin=pipe, stdout=pipe, text=True) as rivals,
    ):
        log.seek(0)
        done = {(record["split"], record["table"]): record for record in map(json.loads, log)}
        wanted = [(split, name) for split in range(arguments.splits) for name in TABLES.split()]
        wanted += product(range(arguments.wide_splits), WIDE_TABLES.split())
        if arguments.survival:
            wanted = list(product(range(arguments.splits), SURVIVAL_TABLES.split()))
        for split, name in wanted:
            if (split, name) not in done:
                done[split, name] = one_split(name, split, rivals)
                for stream in (log, sys.stderr):
                    print(json.dumps(done[split, name]), file=stream)
    summarise([done[each] for each in wanted])


if __name__ == "__main__":
    main()
