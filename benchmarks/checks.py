"""The checks' false alarms, their power and their cost. Name the parts to run only those."""

import sys
from collections import Counter, defaultdict
from contextlib import suppress
from itertools import product
from time import process_time

import numpy as np

from benchmarks import print_table
from groupr2.errors import InvalidInput
from groupr2.fitting.checks import run_checks
from tests.checks.family_tables import KINDS, faults_of_kind, sound_of_kind
from tests.checks.known_truths import ALL_KINDS, confounded, suiting_the_prior, with_signal
from tests.checks.tables import faulty, fitted, sound
from tests.checks.tables import request as request_for
from tests.rows.fits import response_of
from tests.shared import shared_request

SHAPES = [(20, 3), (50, 8), (200, 2), (200, 20), (1000, 10), (100, 80), (30, 60), (60, 200)]
SOUND_TABLES, FAULTY_TABLES, FAULTY_ROWS = 100, 20, (50, 200, 600)
# For the other families, whose fits cost more.
SOUND_OF_KIND = dict.fromkeys(KINDS, 6) | {"student_t": 20}
FAULTY_OF_KIND, ROWS_OF_KIND = 10, 300
# Rows, columns and controls; and the tables of each, for a Gaussian and for any other response.
TRUTH_SHAPES, TRUTH_TABLES = [(200, 21, 0), (200, 60, 4), (90, 120, 1)], (20, 2)
NO_BETTER, CONFOUNDED = "no_better_than_baseline", "confounded_control"


def failures(request):
    """But for three checks, since a sound table may lack a signal or not suit the prior."""
    checks, apart = (
        run_checks(fitted(request)),
        (NO_BETTER, CONFOUNDED, "concentrations_contradicted"),
    )
    return [check.code for check in checks if not check.passed and check.code not in apart]


def alarms(found):
    codes = Counter(code for each in found for code in each)
    named = ", ".join(f"`{code}` {count}" for code, count in codes.most_common())
    return f"{sum(map(bool, found))} of {len(found)}", named


def false_alarms():
    def row(n, p):
        found = []
        for seed in range(SOUND_TABLES):
            try:
                found.append(failures(sound(np.random.default_rng([n, p, seed]), n, p)))
            except InvalidInput:
                continue
        return f"{n} × {p}", *alarms(found)

    print_table(["Rows × numeric columns", "Fits warned", "By"], (row(*each) for each in SHAPES))


def power():
    caught = Counter()
    for n, seed in product(FAULTY_ROWS, range(FAULTY_TABLES)):
        for name, (code, request) in faulty(np.random.default_rng([n, seed]), n).items():
            caught[name, n] += code in failures(request)
    rows = (
        (name, *(f"{caught[name, n] / FAULTY_TABLES:.0%}" for n in FAULTY_ROWS))
        for name in dict.fromkeys(name for name, _ in caught)
    )
    print_table(["Fault", *(f"{n} rows" for n in FAULTY_ROWS)], rows)


def family_false_alarms():
    def row(kind):
        found = []
        for (n, p), seed in product(SHAPES, range(SOUND_OF_KIND[kind])):
            rng = np.random.default_rng([n, p, seed, KINDS.index(kind)])
            with suppress(InvalidInput):
                found.append(failures(sound_of_kind(rng, kind, sound(rng, n, p))))
        return kind, *alarms(found)

    print_table(["Response", "Fits warned", "By"], map(row, KINDS))


def family_power():
    caught = defaultdict(Counter)
    for kind, seed in product(KINDS, range(FAULTY_OF_KIND)):
        faults = faults_of_kind(np.random.default_rng(seed), kind, ROWS_OF_KIND)
        for name, (code, request) in faults.items():
            caught[name][kind] += code in failures(request)
    rows = (
        (name, *(f"{each[kind] / FAULTY_OF_KIND:.0%}" if kind in each else "" for kind in KINDS))
        for name, each in caught.items()
    )
    print_table(["Fault", *KINDS], rows)


def truths(kinds):
    for kind, (n, p, controls) in product(kinds, TRUTH_SHAPES):
        for seed in range(TRUTH_TABLES[kind != "gaussian"]):
            yield np.random.default_rng([n, p, seed, ALL_KINDS.index(kind)]), kind, n, p, controls


def fails(code, fit):
    return any(check.code == code and not check.passed for check in run_checks(fit))


def count(found):
    return f"{sum(found)} of {len(found)}"


def by_response(header, row):
    kinds = {"Gaussian": ["gaussian"], "The other five": KINDS}
    print_table(["Response", *header], ((name, *row(each)) for name, each in kinds.items()))


def baseline():
    def row(kinds):
        for sd in (0, 1.5):
            tables = (with_signal(*table, sd, controls) for *table, controls in truths(kinds))
            yield count([fails(NO_BETTER, fitted(table)) for table in tables])

    by_response(["Pure noise", "A clear signal"], row)


def confounding():
    def row(kinds):
        warned = defaultdict(list)
        for *table, _ in truths(kinds):
            fit = fitted(confounded(*table))
            lower, upper = np.quantile(fit.run.posterior["coefficients"][..., -1], [0.025, 0.975])
            warned[bool(lower < 0 < upper)].append(fails(CONFOUNDED, fit))
        suited = [fails(CONFOUNDED, fitted(suiting_the_prior(*t))) for *t, _ in truths(kinds)]
        return count(warned[False]), count(warned[True]), count(suited)

    by_response(["The interval misses", "It covers", "The table suits the prior"], row)


def later_families():
    """Slopes of total sd 1. Survival times are censored, and their hazard is constant or rises."""

    def row(family, power=1):
        found = []
        for (n, p), seed in product(SHAPES[1:], range(100, 115)):
            rng = np.random.default_rng([n, p, seed])
            x = rng.normal(size=(n, p))
            eta = x[:, :4] @ rng.normal(size=min(p, 4)) / 2
            columns, fields = response_of(family, eta, rng)
            asked = request_for(columns.pop("y") ** power, x) | fields
            asked["data"]["columns"] |= {name: each.tolist() for name, each in columns.items()}
            found.append(failures(asked))
        return family + ", Weibull" * (power != 1), *alarms(found)

    cases = ("gamma",), ("ordinal",), ("survival",), ("survival", 0.5)
    print_table(["Response", "Fits warned", "By"], (row(*each) for each in cases))


def cost():
    def row(name, request):
        started = process_time()
        fit = fitted(request, {"engine": "gibbs", "seed": 1})
        between = process_time()
        run_checks(fit)
        fitting, checking = between - started, process_time() - between
        return name, f"{fitting:.2f}", f"{checking:.3f}", f"{checking / fitting:.1%}"

    small = sound(np.random.default_rng(0), 40, 2)
    failures(small)  # Loads the compiled kernels.
    names = ("birthwt_raw", "student_mat", "gasoline", "diamonds")
    tables = {"40 simulated rows": small} | {f"`{name}`": shared_request(name) for name in names}
    print_table(
        ["Table", "Fit, CPU s", "Checks, CPU s", "Ratio"], (row(*each) for each in tables.items())
    )


if __name__ == "__main__":
    for part in (
        false_alarms,
        power,
        family_false_alarms,
        family_power,
        later_families,
        baseline,
        confounding,
        cost,
    ):
        if part.__name__ in sys.argv or len(sys.argv) == 1:
            part()
