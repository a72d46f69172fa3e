"""How often a selection finds the real groups and lets noise in, and what validation is for."""

import sys
from dataclasses import replace
from time import process_time

import numpy as np

from benchmarks import print_table
from groupr2.fitting.folds import fit_fold
from groupr2.fitting.sampling import Budget
from groupr2.fitting.selection import search_fold
from groupr2.stats.families import FAMILIES
from groupr2.stats.selection import Reference, along_path, forward_search, without_each
from groupr2.stats.selection.validation import pooled
from tests.selection.jobs import queued, selected, simulated

TABLES = 20
# A strong, a middling and a weak group among ten. The binomial's residual sd is about 1.8.
EFFECTS = {"gaussian": (0.8, 0.5, 0.3), "binomial": (1.45, 0.9, 0.55)}


def average(values):
    return f"{np.mean(values):.2f} ± {np.std(values, ddof=1) / np.sqrt(len(values)):.2f}"


def recovery():
    def row(family, effects):
        kept = [selected(simulated(s, family, effects=effects)).suggested for s in range(TABLES)]
        found = [sum(f"g{g}" in each for each in kept) for g in range(3)]
        noise = sum(len(set(each) - {"g0", "g1", "g2"}) for each in kept)
        return family, *(f"{count} of {TABLES}" for count in found), f"{noise} of {7 * TABLES}"

    header = ["Family", "Strong", "Middling", "Weak", "Noise groups let in"]
    print_table(header, (row(*each) for each in EFFECTS.items()))


def gains_on_noise(seed, family, **shape):
    """By size, ELPD less the empty model's: validated, and on the rows that chose the path."""
    fit = simulated(seed, family, **shape)
    result, (order, table, folds) = selected(fit), queued(fit)
    whole = fit_fold(order, table, folds.assignment, None, Budget())
    scores = search_fold(replace(whole, held_out=whole.training), order, folds.clusters)
    honest, naive = np.array([s.elpd for s in result.path]), pooled(np.array([scores.path]))[0]
    return honest - honest[0], naive - naive[0], len(result.suggested)


def noise():
    def row(family):
        runs = [gains_on_noise(1000 + seed, family) for seed in range(TABLES)]
        honest, naive, sizes = map(np.array, zip(*runs, strict=True))
        best = honest[:, 1 + honest[:, 1:].mean(axis=0).argmax()]
        empty = f"{np.sum(sizes == 0)} of {TABLES}"
        return family, *map(average, (honest[:, 3], best, naive[:, 3])), empty

    header = ["Family", "Validated, 3 groups", "Validated, best size", "Not validated, 3 groups"]
    print_table([*header, "No group suggested"], map(row, EFFECTS))


def cost():
    def row(name, n=1000, p=500):
        rng, family = np.random.default_rng(1), FAMILIES[name]
        x, b = rng.normal(size=(n, p)), 0.02 * rng.normal(size=(400, p))
        b[:, :50] += 0.2
        draws = {"coefficients": b, "intercept": np.zeros(400), "sigma": np.ones(400)}
        groups, times = list(np.arange(p).reshape(50, -1)), [process_time()]
        reference = Reference.of(family, x, np.ones(n), draws)
        order = forward_search(reference, groups, 20)
        times.append(process_time())
        dropped = without_each(reference.for_drop_one(len(groups)), groups)
        for submodels in (along_path(reference, groups, order), dropped):
            sum(1 for _ in submodels)
            times.append(process_time())
        return name, *(f"{seconds:.1f}" for seconds in np.diff(times))

    print_table(["Family", "Search", "Path", "Drop one"], map(row, EFFECTS))


if __name__ == "__main__":
    for part in (recovery, noise, cost):
        if part.__name__ in sys.argv or len(sys.argv) == 1:
            part()
