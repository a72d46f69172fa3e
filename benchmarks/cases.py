"""The problems that the benchmarks sample."""

import numpy as np

from groupr2.fitting.fit import fit
from groupr2.fitting.regression import regression_in
from groupr2.fitting.sampling import Budget
from groupr2.limits import Limits
from groupr2.preparation.given import Given
from groupr2.schemas.fit import FitRequest
from groupr2.schemas.prior import PriorSpec, resolve
from groupr2.settings import Settings
from groupr2.stats.design import Design
from groupr2.stats.families import FAMILIES
from groupr2.stats.glm.model import FamilyPrior
from groupr2.stats.observed import Observed
from groupr2.stats.simulation import Population, simulate
from groupr2.tables.place import Place
from tests.shared import shared_json, shared_request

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


def family_regression(name, family):
    """A public table in this family, under the default prior."""
    about, request = shared_json(f"data/{name}.json"), shared_request(name)
    (design, prior), columns = problem(request), request["data"]["columns"]
    y = np.array(columns[request["response"]])
    size = np.array(columns[about["exposure"]]) if "exposure" in about else np.ones(len(y))
    return regression_in(FAMILIES[family], design, Observed(y, size), (prior, FamilyPrior()))


def whole_fit(request, preset, **sampler):
    """The result of a Gibbs job on one core, at the defaults but for `sampler`."""
    sampler = {"engine": "gibbs", "seed": 1} | sampler
    asked = FitRequest.model_validate(request | {"prior": {"preset": preset}, "sampler": sampler})
    return fit(asked, Given(Place("data", asked.data)), None, Limits(Settings()), Budget()).result
