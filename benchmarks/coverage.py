"""On simulated tables with known effects: do intervals cover them, and is evidence given rightly?

`python -m benchmarks.coverage [TABLES]` simulates so many tables of each kind.
"""

import sys
from collections import Counter
from itertools import product
from multiprocessing import Pool

import numpy as np
from scipy.special import expit

from benchmarks import print_table
from benchmarks.cases import whole_fit
from groupr2.schemas.prior import PriorSpec, resolve
from groupr2.stats.prior import draw_log_variances
from worker.warm import warm_up_all

SAMPLER = {"chains": 2, "draws": 300, "warmup": 100}
# Rows, and the groups' sizes. The first two groups have all the real effects.
LAYOUTS = {
    "tall, equal": (250, [5] * 8),
    "tall, unequal": (250, [20, 3, 9] + [1] * 8),
    "wide, equal": (90, [12] * 9),
    "wide, unequal": (90, [24, 4, 50, 10] + [1] * 20),
}
SIGNALS, FAMILIES = ("sparse", "dense", "mixed"), ("gaussian", "binomial")
# The sd of η, in units of the family's residual sd; and the correlation within a group.
STRENGTH, CORRELATION = 1.5, 0.3
RESIDUAL_SD = {"gaussian": 1.0, "binomial": np.pi / np.sqrt(3)}
WARNINGS = "concentrations_contradicted", "confounded_control", "no_better_than_baseline"


def columns(rows, sizes, rng):
    shared = np.repeat(rng.normal(size=(rows, len(sizes))), sizes, axis=1)
    return np.sqrt(CORRELATION) * shared + np.sqrt(1 - CORRELATION) * rng.normal(size=shared.shape)


def effects(signal, sizes, rng):
    """Two columns of a sparse group are real, and all of a dense one. Both groups weigh alike."""
    b = [np.zeros(size) for size in sizes]
    for g, dense in enumerate([signal != "sparse", signal == "dense"]):
        count = sizes[g] if dense else 2
        b[g][:count] = rng.choice([-1, 1], count) / np.sqrt(count)
    return np.concatenate(b)


def request(family, x, eta, sizes, rng):
    """With a control that has no effect, and is a little like the first column."""
    y = eta + rng.normal(size=len(x)) if family == "gaussian" else rng.binomial(1, expit(eta))
    names = [f"x{j}" for j in range(x.shape[1])]
    cells = dict(zip(names, x.T.tolist(), strict=True)) | {"y": y.tolist()}
    cells["w"] = (0.3 * x[:, 0] + rng.normal(size=len(x))).tolist()
    split = np.split(np.array(names), np.cumsum(sizes)[:-1])
    groups = {f"g{g}": each.tolist() for g, each in enumerate(split)}
    return {
        "family": family,
        "data": {"columns": cells},
        "response": "y",
        "groups": groups,
        "controls": ["w"],
    }


def known_effects(family, layout, signal, seed):
    rng, (rows, sizes) = np.random.default_rng([20, seed]), LAYOUTS[layout]
    x, b = columns(rows, sizes, rng), effects(signal, sizes, rng)
    b *= STRENGTH * RESIDUAL_SD[family] / np.std(x @ b)
    asked, counts = request(family, x, x @ b, sizes, rng), Counter(real=np.count_nonzero(b))
    for preset in ("uniform", "adaptive"):
        result = whole_fit(asked, preset, seed=seed, **SAMPLER)
        pairs = zip(result.coefficients, b, strict=False)
        counts[preset] = sum(each.lower <= true <= each.upper for each, true in pairs if true)
        counts[f"{preset} contradicted"] = any(w.code == WARNINGS[0] for w in result.warnings)
    strong = [group.evidence == "strong" for group in result.groups]
    counts.update(tables=1, found=sum(strong[:2]), false=sum(strong[2:]), noise=len(sizes) - 2)
    counts.update(null=sum(group.evidence is None for group in result.groups))
    counts.update(each.code for each in result.warnings)
    return counts


def from_the_prior(family, layout, preset, seed):
    """A table whose effects the preset itself drew, given that R² is at least a half."""
    rng, (rows, sizes) = np.random.default_rng([21, seed]), LAYOUTS[layout]
    named = {f"g{g}": size for g, size in enumerate(sizes)}
    variances = np.exp(
        draw_log_variances(resolve(PriorSpec(preset=preset), named).numeric(named), rng, 200)
    )
    chosen = next(each for each in variances if 1 < each.sum() < 20)
    x, b = columns(rows, sizes, rng), RESIDUAL_SD[family] * rng.normal(0, np.sqrt(chosen))
    result = whole_fit(request(family, x, x @ b, sizes, rng), preset, seed=seed, **SAMPLER)
    return Counter(["tables", *(each.code for each in result.warnings)])


def summed(pool, simulate, kinds, tables):
    for number, kind in enumerate(kinds):
        seeds = range(number * 1000, number * 1000 + tables)
        yield kind, sum(pool.starmap(simulate, [(*kind, seed) for seed in seeds]), Counter())


def coverage_row(kind, n):
    shares = n["uniform"] / n["real"], n["adaptive"] / n["real"], n["found"] / (2 * n["tables"])
    contradicted = f"{n['uniform contradicted']} of {n['tables']}"
    return *kind, *(f"{each:.2f}" for each in shares), f"{n['false']} of {n['noise']}", contradicted


def main(tables):
    warm_up_all()
    with Pool() as pool:
        found = dict(summed(pool, known_effects, product(FAMILIES, LAYOUTS, SIGNALS), tables))
        header = ["Family", "Table", "Signal", "Coverage, `uniform`", "Coverage, `adaptive`"]
        header += ["Real groups `strong`", "Noise groups `strong`", "`uniform` contradicted"]
        print_table(header, (coverage_row(*each) for each in found.items()))
        total = sum(found.values(), Counter())
        print(f"Noise groups strong: {total['false']} of {total['noise']}; null: {total['null']}\n")
        suited = {"Those above, under `adaptive`": total}
        for preset in ("uniform", "concentrated", "sparse"):
            drawn = summed(pool, from_the_prior, product(FAMILIES, LAYOUTS, [preset]), tables // 2)
            suited[f"Drawn from `{preset}`"] = sum((each for _, each in drawn), Counter())
    rows = ((name, n["tables"], *(n[code] for code in WARNINGS)) for name, n in suited.items())
    print_table(["Tables", "How many", *(f"`{code}`" for code in WARNINGS)], rows)


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 12)
