"""The tables of docs/study.md, from the results of `benchmarks.study`."""

from itertools import product

import numpy as np

from benchmarks import print_table
from groupr2.stats.simulation import SCENARIOS

SPREAD = ["distributed", "random_distributed", "random_coefficients"]
# By position, the two priors that are also run with longer chains.
LONGER = (2, 4)
ARMS = ("grouped", "ungrouped")


def cells(result, scenario):
    """One for each prior."""
    return [cell for cell in result["cells"] if cell["scenario"] == scenario]


def deltas(cell, metric):
    return np.array(cell[f"delta_{metric}_by_replication"]) * (100 if metric == "rmse" else 1)


def number(value, digits=1):
    return f"{value:z.{digits}f}".replace("-", "−")


def shown(values, digits=1):
    """The mean and its standard error, in bold if it is more than two of those from zero."""
    mean, error = np.mean(values), np.std(values, ddof=1) / np.sqrt(len(values))
    text = f"{number(mean, digits)} ± {error:.{digits}f}"
    return f"**{text}**" if abs(mean) > 2 * error else text


def differences(result, scenario, metric):
    return [shown(deltas(cell, metric)) for cell in cells(result, scenario)]


def rises(results, scenario, p):
    """From the least a_G to the greatest, under each reading of the twin."""
    for metric, study in product(("elpd", "rmse"), ("grid", "twin")):
        low, _, high = cells(results[f"{study} {p} 0.8"], scenario)[:3]
        yield shown(deltas(high, metric) - deltas(low, metric))


def roc_area(arm):
    false = [1 - point["specificity"]["mean"] for point in reversed(arm["roc"])]
    true = [point["sensitivity"]["mean"] for point in reversed(arm["roc"])]
    return np.trapezoid([0, *true, 1], [0, *false, 1])


def recovery(result, scenario):
    """Averaged over the priors."""
    own = cells(result, scenario)
    for metric in ("delta_rmse_zero", "delta_rmse_nonzero"):
        yield number(100 * np.mean([cell[metric]["mean"] for cell in own]))
    for some in (own, own[2:3]):
        yield " / ".join(f"{np.mean([roc_area(cell[arm]) for cell in some]):.2f}" for arm in ARMS)
    for metric in ("coverage", "coverage_nonzero"):
        means = (np.mean([cell[arm][metric]["mean"] for cell in own]) for arm in ARMS)
        yield " / ".join(f"{mean:.2f}" for mean in means)


def shortfalls(grid):
    """How far each grouped prior's test ELPD falls below the best one's, over all the settings."""
    elpd = np.array(
        [
            [cell["grouped"]["elpd"]["mean"] for cell in cells(result, scenario)]
            for result, scenario in product(grid.values(), SCENARIOS)
        ]
    )
    behind = elpd.max(axis=1, keepdims=True) - elpd
    yield "On average", *map(number, behind.mean(axis=0))
    yield "At worst", *map(number, behind.max(axis=0))


def health(result):
    arms = [cell[arm] for cell, arm in product(result["cells"], ARMS)]
    yield f"{sum(arm['unconverged'] for arm in arms)} of {len(arms) * result['replications']}"
    yield f"{np.median([arm['max_rhat']['median'] for arm in arms]):.3f}"
    yield f"{max(arm['max_rhat']['max'] for arm in arms):.3f}"
    yield f"{np.median([arm['min_ess_bulk']['median'] for arm in arms]):.0f}"


def shifts(results, scenario):
    """What longer chains change, on the same tables."""
    short, long = (cells(results[name], scenario) for name in ("grid 500 0.8", "longer"))
    for metric, (i, position) in product(("elpd", "rmse"), enumerate(LONGER)):
        yield shown(deltas(long[i], metric) - deltas(short[position], metric), 2)


def report(results, priors):
    grid = {f"{r['p']}, {r['r2']}": r for name, r in results.items() if name.startswith("grid")}
    settings = list(product(SCENARIOS, grid))
    for metric in ("elpd", "rmse"):
        rows = ([s, at, *differences(grid[at], s, metric)] for s, at in settings)
        print_table(["Scenario", "p, R²", *priors], rows)

    heads = [f"{metric}, {a1}" for metric, a1 in product(("ΔELPD", "ΔRMSE"), ("G·a_G", "p·a_G"))]
    rows = ([s, p, *rises(results, s, p)] for s, p in product(SPREAD, (100, 500)))
    print_table(["Scenario", "p", *heads], rows)

    heads = ["ΔRMSE, zero", "ΔRMSE, non-zero", "ROC area", f"ROC area, {priors[2]}"]
    heads += ["Coverage", "Coverage, non-zero"]
    rows = ([s, at, *recovery(grid[at], s)] for s, at in settings)
    print_table(["Scenario", "p, R²", *heads], rows)

    print_table(["Behind the best", *priors], shortfalls(grid))

    heads = ["Unconverged", "Typical R-hat", "Worst R-hat", "Typical least ESS"]
    print_table(["Study", *heads], ([name, *health(result)] for name, result in results.items()))

    heads = [f"{metric}, {priors[i]}" for metric, i in product(("ΔELPD", "ΔRMSE"), LONGER)]
    print_table(["Longer minus shorter", *heads], ([s, *shifts(results, s)] for s in SCENARIOS))

    for at, result in grid.items():
        matched, mismatched = (deltas(cell, "elpd") for cell in cells(result, "concentrated")[-2:])
        print(
            f"{at}, concentrated: ΔELPD of its own preset over `distributed`",
            shown(matched - mismatched),
        )
