"""Seeded requests of at most 1 MiB that use every field, and ask for as much as they can."""

import json
import random
from dataclasses import dataclass, field
from itertools import count
from typing import get_args

from benchmarks.small_requests.tables import TIMES, columns, inline, model, size, some
from groupr2.choices import FamilyName, Preset
from groupr2.stats.simulation import Scenario

MOST_BYTES = 2**20


@dataclass(frozen=True)
class Stock:
    """What is stored beforehand, for requests to name."""

    # Each fit's id, and the arguments of `columns` that give rows for it.
    fits: dict
    cross_validations: list
    # Tall, and wide with many levels.
    datasets: list


@dataclass(frozen=True)
class Ask:
    title: str
    method: str
    path: str
    body: object = None
    headers: dict = field(default_factory=dict)

    @property
    def content(self):
        return b"" if self.body is None else json.dumps(self.body, separators=(",", ":")).encode()


def requests(seed, stock):
    """Without end, each with the number by which it can be made again."""
    for number in count():
        ask = numbered(seed, number, stock)
        if len(ask.content) <= MOST_BYTES:
            yield number, ask


def numbered(seed, number, stock):
    rng = random.Random(f"{seed} {number}")
    make = rng.choice(_MAKERS)
    if isinstance(made := make(rng, stock), Ask):
        return made
    path, body = made
    body |= some(rng, keep=True, labels={f"k{i}": "v" * 256 for i in range(16)})
    headers = some(rng, **{"Idempotency-Key": f"{seed} {number}"})
    return Ask(path, "POST", f"/v1/{path}", _perhaps_spoilt(rng, body), headers)


def _perhaps_spoilt(rng, body):
    """A refusal can cost more than an answer."""
    if rng.random() > 0.15:
        return body
    many, long = size(rng, 10, 120_000), "n" * size(rng, 10, 400_000)
    alike = ["".join(rng.choices("ab", k=80)) for _ in range(2020)]
    target = body.get("fit") if isinstance(body.get("fit"), dict) else body
    target |= rng.choice(
        [
            {"controls": [1] * 3 * many},
            {"categorical": ["absent"] * many},
            {f"{i:x}": 0 for i in range(many // 2)},
            {"groups": {long: ["x0"] * (many // 2)}},
            {"terms": {long: {"lags": "x0", "orders": list(range(many // 2))}}},
            {"groups": {long: [0] * many}},
            {"data": {"rows": [{}] * 2 * many}},
            {"data": {"columns": {name: [1] for name in alike[20:]}}, "controls": alike[:20]},
        ]
    )
    return body


def _prior(rng, family, groups=(), twin=False):
    each = dict.fromkeys(groups, 0.5) if groups and rng.random() < 0.5 else 0.5
    r2 = rng.choice([{"mean": 0.3, "precision": 3}, {"a1": 1, "a2": 2}])
    prior = some(
        rng, preset=rng.choice(get_args(Preset)), r2=r2, grouped=twin or rng.random() < 0.5
    )
    prior |= some(rng, group_concentration=each, within_concentration=each)
    if family in ("gaussian", "student_t"):
        prior |= some(rng, sigma={"df": 4, "scale": 2})
    else:
        prior |= some(rng, control_sd=1, residual_scale=1)
        prior |= some(rng, 0.3 * (family not in _WITH_A_BASELINE), intercept={"mean": 0, "sd": 2})
    own = {
        "student_t": {"nu": {"shape": 2, "rate": 0.1}},
        "negative_binomial": {"shape": {"shape": 1, "scale": 1}},
    }
    return prior | some(rng, 0.7, **own.get(family, {}))


def _sampler(rng):
    sampler = some(rng, chains=size(rng, 1, 64), draws=size(rng, 1, 10**4), thin=size(rng, 1, 1000))
    sampler |= some(rng, warmup=size(rng, 1, 10**6), target_ess=size(rng, 1, 10**7), seed=1)
    stan = some(rng, target_accept=0.95, max_tree_depth=15, program="noncentered")
    return sampler | (stan or some(rng, 0.5, engine="gibbs"))


def _on_table(rng, stock):
    family = rng.choice(get_args(FamilyName))
    shape, fields = model(rng, family)
    data = inline(rng, columns(rng, **shape))
    if rng.random() < 0.05:
        data = {"dataset": rng.choice(stock.datasets)}
    if family == "binomial":
        fields |= rng.choice([{"trials": "n"}, {"event": 1}])
    elif family in ("poisson", "negative_binomial"):
        fields |= some(rng, 0.5, exposure="n")
    elif family == "ordinal":
        fields |= some(rng, 0.5, classes=list(range(1, 10 + size(rng, 1, 41))))
    elif family == "survival":
        fields |= some(rng, 0.7, status="died")
    if rng.random() < 0.2:
        kinds = ["frequency", "sampling"] + ["precision"] * (family in ("gaussian", "gamma"))
        fields["weights"] = {"column": "w", "kind": rng.choice(kinds)}
    fields |= some(rng, 0.2, offset="shift", impute=True)
    prior = _prior(rng, family, fields["groups"])
    return shape, fields | {"data": data, "response": "y", "family": family, "prior": prior}


def _fit(rng, stock, tested=True):
    shape, body = _on_table(rng, stock)
    body |= some(rng, sampler=_sampler(rng), interval=0.5, keep_data=True)
    if tested and rng.random() < 0.3:
        rows = {"rows": min(shape["rows"], 500), "levels": shape.get("levels", 3) + 1}
        body |= {"test_data": inline(rng, columns(rng, **shape | rows)), "unseen_levels": "average"}
    return "fits", body


def _folds(rng, stock):
    body = {"fit": _fit(rng, stock, tested=False)[1]} | some(rng, 0.3, folds=size(rng, 2, 1000))
    body |= rng.choice([{}, {"cluster": "t"}, {"time": "when"}])
    if rng.random() < 0.5 or body["fit"]["family"] in ("student_t", *_WITH_A_BASELINE):
        return "cross-validations", body
    return "selections", body | some(rng, max_groups=size(rng, 1, 10**9))


def _theory(rng, stock, keep):
    """Groups as sizes, or as the columns of a table."""
    if rng.random() < 0.4:
        groups = size(rng, 1, 20_000)
        sizes = {f"g{i}": size(rng, 1, 20_000 // groups) for i in range(groups)}
        return {"groups": sizes, "prior": _prior(rng, "gaussian", sizes)}
    body = _on_table(rng, stock)[1]
    body["groups"] = body["groups"] or {"g": body["auto_groups"]["columns"]}
    if body.get("overlap"):
        body["groups"] = {"g": body["groups"]["g0"]}
    body["prior"] = _prior(rng, body["family"] if keep else "gaussian", body["groups"])
    foreign = {"auto_groups", "overlap"} | (set() if keep else _OF_A_RESPONSE)
    return {name: value for name, value in body.items() if name not in foreign}


_OF_A_RESPONSE = {
    "response",
    "family",
    "trials",
    "exposure",
    "event",
    "classes",
    "status",
    "offset",
}
_WITH_A_BASELINE = ("ordinal", "survival")


def _prior_check(rng, stock):
    fields = some(rng, draws=size(rng, 100, 10**6), seed=1, interval=0.8)
    return "prior-checks", _theory(rng, stock, keep=True) | fields


def _calibration(rng, stock):
    body = _theory(rng, stock, keep=False) | {"m_eff": 1.5}
    r2 = rng.choice(
        [{"mean": 0.5, "precision": 2}, {"lower": 0.2, "upper": 0.6, "probability": 0.9}]
    )
    body |= some(rng, seed=1, group_m_eff=dict.fromkeys(list(body["groups"])[:20], 1))
    body |= {} if "r2" in body["prior"] else some(rng, 0.6, r2=r2)
    return "calibrations", body | some(rng, 0.5 * ("data" in body), m_eff_design=1)


def _study(rng, stock):
    baseline = {
        "gaussian": {},
        "binomial": {"event_rate": 0.1, "trials": 10**6},
        "student_t": {"nu": 2},
        "poisson": {"mean_count": 1e6},
        "negative_binomial": {"shape": 3},
    }
    family, group_size = rng.choice(list(baseline)), size(rng, 1, 20)
    sampler = {
        "engine": "gibbs",
        "chains": size(rng, 1, 4),
        "warmup": 10,
        "draws": size(rng, 1, 999),
    }
    body = {
        "family": family,
        "baseline": baseline[family],
        "priors": [_prior(rng, family, twin=True) for _ in range(size(rng, 1, 50))],
        "group_size": group_size,
        "p": group_size * size(rng, 1, 20_000 // group_size),
    }
    body |= some(rng, scenarios=list(get_args(Scenario))[:5], sampler=sampler, discovery=True)
    body |= some(rng, n=size(rng, 5, 10**6), n_test=size(rng, 1, 10**6), r2=0.5, seed=1)
    body |= some(rng, replications=size(rng, 1, 10**5), twin_a1="per_column")
    return "studies", body | some(rng, within_correlation=0.9, across_correlation=0.1)


def _new_rows(rng, stock):
    fit = rng.choice(list(stock.fits))
    shape = stock.fits[fit]
    rows, unseen = size(rng, 1, min(1000, 100_000 // shape.get("width", 3))), rng.random() < 0.3
    levels = {"levels": shape.get("levels", 3) + 5 * unseen}
    levels |= some(rng, 0.5 * (shape.get("family") == "survival"), gaps=0.3)
    cells = columns(rng, **shape | levels | {"rows": rows, "start": 400_000 * ("times" in shape)})
    if rng.random() < 0.5:
        cells["n"] = [size(rng, 10, 4 * 10**15)] * rows
    body = {"data": inline(rng, cells)} | some(rng, interval=1 - 1 / size(rng, 2, 10**15))
    body |= {"unseen_levels": "average"} if unseen else {}
    if shape.get("family") == "survival":
        body["times"] = list(range(1, 1 + size(rng, 1, 100)))
    if "times" in shape:
        length = size(rng, 4, 10_000)
        past = inline(rng, columns(rng, **shape | {"rows": length, "start": 400_000 - length}))
        body["history"] = rng.choice([past, *({"dataset": each} for each in stock.datasets)])
    if rng.random() < 0.1:
        body["data"] = {"dataset": rng.choice(stock.datasets)}
    return fit, body


def _prediction(rng, stock):
    fit, body = _new_rows(rng, stock)
    return "predictions", body | {"fit": fit}


def _direct(rng, stock):
    fit, body = _new_rows(rng, stock)
    return Ask("predict", "POST", f"/v1/fits/{fit}/predict", _perhaps_spoilt(rng, body))


def _comparison(rng, stock):
    ids = rng.choice([list(stock.fits), stock.cross_validations])
    return "comparisons", {"fits": ids[: rng.randint(2, len(ids))]} | some(
        rng, criterion=rng.choice(["loo", "cross_validation"])
    )


def _reading(rng, stock):
    job, dataset = rng.choice([*stock.fits, *stock.cross_validations]), rng.choice(stock.datasets)
    many = range(size(rng, 1, 5000))
    title, path = rng.choice(
        [
            ("listings", "/v1/jobs?limit=1000&status=succeeded&kind=fit&cursor=" + "9" * 18),
            ("listings", "/v1/jobs?" + "&".join(f"label=a%3D{i}" for i in many[:4000])),
            ("listings", "/v1/jobs?" + "&".join(f"{i:x}=" for i in many)),
            ("listings", "/v1/datasets?limit=1000"),
            ("polls", f"/v1/datasets/{dataset}"),
            ("polls", f"/v1/jobs/{job}"),
            ("polls", f"/v1/jobs/{job}/rows?limit=1000"),
            ("polls", rng.choice(["/openapi.json", "/metrics", "/docs"])),
            *[("reports", f"/v1/jobs/{job}/report")] * 3,
        ]
    )
    if rng.random() < 0.1:
        change = {"keep": False, "labels": {f"{i:x}": "" for i in many[: rng.choice([16, 5000])]}}
        return Ask("changes", "PATCH", f"/v1/jobs/{job}", change)
    return Ask(title, "GET", path)


_MAKERS = (
    *[_fit] * 5,
    *[_direct] * 4,
    *[_folds, _reading] * 3,
    *(_prior_check, _calibration, _study, _prediction, _comparison),
)
# The fits of the stock: the arguments of `columns`, and the request's fields.
HOURLY = TIMES[5]
STOCKED = (
    ({"rows": 60, "family": "binomial"}, {"trials": "n", "groups": {"g": ["x0", "t"]}}),
    (
        {"rows": 25, "width": 1500},
        {"groups": {f"g{j}": [f"x{j}"] for j in range(1500)}},
    ),
    (
        {"rows": 300, "levels": 100, "family": "negative_binomial"},
        {
            "exposure": "n",
            "terms": {"i": {"interaction": ["t", "x0"]}, "s": {"spline": "x1", "df": 20}},
            "groups": {"g": ["t", "i"], "h": ["s"]},
        },
    ),
    (
        {"rows": 400, "width": 200, "levels": 100, "family": "survival"},
        {
            "status": "died",
            "impute": True,
            "terms": {"v": {"varying": "t"}},
            "groups": {"g": [f"x{j}" for j in range(200)], "v": ["v"]},
        },
    ),
    (
        {"rows": 80, "times": HOURLY},
        {
            "terms": {
                "l": {
                    "lags": "y",
                    "orders": [1, 2],
                    "time": "when",
                    "panel": "unit",
                    "step": "hour",
                },
                "s": {"spline": "when"},
            },
            "groups": {"g": ["l", "s"]},
        },
    ),
)
