"""The problems that the benchmarks sample."""

import csv
from itertools import chain

import numpy as np

from groupr2.coding.rows import Rows
from groupr2.fitting.fit import fit
from groupr2.fitting.fitted import regression_of
from groupr2.fitting.sampling import Budget
from groupr2.limits import Limits
from groupr2.preparation.fit import prepare_fit
from groupr2.preparation.given import Given
from groupr2.schemas.fit import FitRequest
from groupr2.schemas.prior import PriorSpec, resolve
from groupr2.settings import Settings
from groupr2.stats.design import Design
from groupr2.stats.simulation import Population, simulate
from groupr2.tables.place import Place
from tests.shared import shared_json, shared_path, shared_request

UNIFORM = {"preset": "uniform"}


def heavy_tailed(a):
    return {"preset": "heavy_tailed", "group_concentration": a}


def scenario_request(scenario, p, n=200, r2=0.8, seed=1):
    data = simulate(scenario, Population(p, r2), n, np.random.default_rng(seed))
    names = [f"x{j}" for j in range(p)]
    columns = dict(zip(names, data.x.T.tolist(), strict=True)) | {"y": data.y.tolist()}
    groups = {f"g{start // 10}": names[start : start + 10] for start in range(0, p, 10)}
    return {"data": {"columns": columns}, "response": "y", "groups": groups}


def problem(request):
    """The design and the numeric prior of a fit request."""
    columns, x, sizes = request["data"]["columns"], [], {}
    for group, names in request["groups"].items():
        before = len(x)
        for cells in (np.array(columns[name]) for name in names):
            x += [cells == v for v in np.unique(cells)[1:]] if cells.dtype.kind == "U" else [cells]
        sizes[group] = len(x) - before
    y = np.array(columns[request["response"]])
    design = Design(np.array(x, dtype=float).T, np.empty((len(y), 0)), y)
    return design, resolve(PriorSpec(**request.get("prior", {})), sizes).numeric(sizes)


def speed_cases():
    """The ten requests on which the engines are set against the peer."""
    for scenario in ("distributed", "concentrated"):
        for p in (100, 500):
            for a in (0.5, 0.1):
                request = scenario_request(scenario, p) | {"prior": heavy_tailed(a)}
                yield f"{scenario}, p = {p}, a_G = {a}", request
    for name in ("bardet", "gasoline"):
        yield name, shared_request(name) | {"prior": heavy_tailed(0.5)}


FAMILY_CASES = {
    "german_credit": "binomial",
    "colon": "binomial",
    "singapore_auto": "poisson",
    "roaches": "negative_binomial",
    "nmes1988": "negative_binomial",
    "boston": "student_t",
}


LATER_FAMILY_CASES = {"gbsg2": "survival", "soup": "ordinal", "car_claim_size": "gamma"}
_FIELDS = "family", "response", "groups", "controls", "trials", "exposure", "categorical"


def request_of(name):
    """For a public table, as its description has it."""
    about = shared_json(f"data/{name}.json")
    with shared_path(f"data/{name}.csv").open(newline="") as file:
        header, *rows = csv.reader(file)
    request = {field: about[field] for field in _FIELDS if field in about}
    used = {about.get(role) for role in ("response", "trials", "exposure", "weights")}
    used |= {*about.get("controls", []), *chain(*about["groups"].values())}
    text = [column for column in about.get("categorical", []) if column in used]
    request["categorical"] = list(text)
    if "weights" in about:
        kind = "precision" if about["family"] == "gamma" else "frequency"
        request["weights"] = {"column": about["weights"], "kind": kind}
    if about.get("family") == "survival":
        used.add(request.setdefault("status", about["event"]))
    elif about.get("family") == "ordinal":
        request["classes"] = about["levels"]
        text += [about["response"]] * isinstance(about["levels"][0], str)

    def cell(column, value):
        return None if value in ("", "NA") else value if column in text else float(value)

    columns = {
        column: [cell(column, value) for value in cells]
        for column, cells in zip(header, zip(*rows, strict=True), strict=True)
        if column in used
    }
    return request | {"data": {"columns": columns}, "drop_incomplete": True, "drop_constant": True}


def family_regression(name, family):
    """A public table in this family, under the default prior."""
    asked = FitRequest.model_validate(request_of(name) | {"family": family})
    prepared = prepare_fit(asked, Given(Place("data", asked.data)), None, Limits(Settings()))
    return regression_of(prepared.order, Rows.of(prepared.order.coding, prepared.data))


def whole_fit(request, preset, **sampler):
    """The result of a Gibbs job on one core, at the defaults but for `sampler`."""
    sampler = {"engine": "gibbs", "seed": 1} | sampler
    asked = FitRequest.model_validate(request | {"prior": {"preset": preset}, "sampler": sampler})
    return fit(asked, Given(Place("data", asked.data)), None, Limits(Settings()), Budget()).result
