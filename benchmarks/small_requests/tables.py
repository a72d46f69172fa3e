"""Seeded tables, and the terms and groups that multiply them."""

import math
from datetime import datetime, timedelta

from api_tests.requests import as_rows

_START = datetime(1900, 1, 1)


def _month(i):
    return datetime(1700 + i // 12 % 480, i % 12 + 1, 1)


# How the i-th time is written, and the step that counts it.
TIMES = (
    (lambda i: i * 0.5, 0.5),
    (lambda i: f"{_START + timedelta(i):%Y-%m-%d}", "day"),
    (lambda i: f"{_START + timedelta(i):%d %B %Y}", "day"),
    (lambda i: int(f"{_START + timedelta(i):%Y%m%d}"), "day"),
    (lambda i: f"{_START + timedelta(i // 5 * 7 + i % 5):%Y/%m/%d}", "business_day"),
    (lambda i: f"{_START + timedelta(hours=i):%Y-%m-%dT%H:%M}+01:00", "hour"),
    (lambda i: f"{_START + timedelta(weeks=i):%G-W%V}", "week"),
    (lambda i: f"{_month(i):%b %Y}", "month"),
    (lambda i: int(f"{_month(i):%Y%m}"), "month"),
    (lambda i: f"{1700 + i // 4}Q{i % 4 + 1}", "quarter"),
    (lambda i: 1600 + i, "year"),
)


def size(rng, least, most):
    """Even in its logarithm, and often the most."""
    if rng.random() < 0.2:
        return most
    return round(math.exp(rng.uniform(math.log(least), math.log(most))))


def some(rng, chance=0.3, **fields):
    return {name: value for name, value in fields.items() if rng.random() < chance}


def columns(
    rng, rows, width=3, levels=3, times=TIMES[0], family="gaussian", start=0, padding=0, gaps=0
):
    """The numbers x0, x1…, a text `t`, a code, a size `n`, and two series `unit` over `when`."""
    span = range(start, start + rows)
    least, most = int(family in ("gamma", "ordinal", "survival")), 1 if family == "binomial" else 9

    def numbers(gaps=0):
        return [None if gaps and rng.random() < gaps else round(rng.gauss(0, 9), 1) for _ in span]

    whole = family not in ("gaussian", "student_t")
    return {
        "y": [rng.randint(least, most) for _ in span] if whole else numbers(),
        **{f"x{j}": numbers(gaps) for j in range(width)},
        "t": [f"{'v' * padding}v{i % levels}" for i in span],
        "code": [rng.randrange(levels) for _ in span],
        "n": [rng.randint(1, 9) for _ in span],
        "w": [1 + i % 3 for i in span],
        "shift": [i % 2 for i in span],
        "died": [int(i % 3 > 0) for i in span],
        "unit": ["ab"[i % 2] for i in span],
        "when": [times[0](i // 2) for i in span],
    }


def inline(rng, cells):
    few = len(cells) * len(cells["y"]) < 20_000
    return {"rows": as_rows(cells)} if few and rng.random() < 0.3 else {"columns": cells}


def lags(rng, of, orders, times):
    timed = {"time": "when", "panel": "unit"} | some(rng, 0.7, step=times[1])
    return {"lags": of, "orders": list(orders)} | (timed if rng.random() < 0.7 else {})


def model(rng, family):
    """A table, and the fields that code it. One thing about it may be vast."""
    shape = {"rows": size(rng, 7, 60), "times": rng.choice(TIMES), "family": family}
    times, terms, fields = shape["times"], {}, {}
    members = ["x0", "x1", "t"]
    match vast := rng.choice(_VAST):
        case "rows":
            shape["rows"] = size(rng, 100, 12_000)
            terms = {"s": {"spline": "when"}, "l": lags(rng, "y", [1, 2], times)}
        case "columns" | "clusters":
            shape |= {"rows": size(rng, 7, 25), "width": size(rng, 10, 5000)}
            members = [f"x{j}" for j in range(shape["width"])]
        case "levels":
            shape["levels"] = size(rng, 10, 5000)
            shape["rows"] = 2 * shape["levels"]
            terms = {"i": {"interaction": ["t", "code"]}} if rng.random() < 0.5 else {}
            fields["categorical"] = ["code"] * bool(terms)
        case "varying":
            shape["levels"] = size(rng, 3, 5000)
            shape["rows"] = 2 * shape["levels"]
            varying = {"varying": "t"} | some(rng, 0.5, slope="x0")
            terms, members = {f"v{i}": varying for i in range(size(rng, 1, 5000))}, members[:2]
        case "gaps":
            shape |= {"rows": size(rng, 7, 100), "width": size(rng, 10, 2000), "gaps": 0.2}
            members, fields["impute"] = [f"x{j}" for j in range(shape["width"])], True
        case "splines":
            spline = {"spline": rng.choice(["x0", "when"]), "df": size(rng, 1, 50)}
            terms = {f"s{i}": spline for i in range(size(rng, 2, 10_000))}
        case "products" | "names":
            shape["padding"] = size(rng, 100, 20_000) * (vast == "names")
            terms = {
                name: {"spline": f"x{j}", "df": size(rng, 2, 50)} for j, name in enumerate("ab")
            }
            for i in range(size(rng, 1, 3000) if rng.random() < 0.4 else 1):
                terms[f"i{i}"] = {
                    "interaction": ["a", "b", rng.choice("at"), "b"][: rng.randint(2, 4)]
                }
        case "orders":
            count = size(rng, 2, 3000)
            shape |= {"rows": 3 * count + 20, "levels": size(rng, 2, count + 1)}
            terms = {"l": lags(rng, rng.choice(["y", "t"]), range(1, count + 1), times)}
        case "lags":
            shape["rows"] = size(rng, 20, 2000)
            terms = {f"l{i}": lags(rng, "x0", [i % 3], times) for i in range(size(rng, 2, 4000))}
    members += terms
    groups = {"g": members}
    if vast == "clusters" or rng.random() < 0.1:
        by = "correlation" if rng.random() < 0.8 else "column"
        groups, fields["auto_groups"] = {}, {"columns": members, "by": by}
    elif rng.random() < 0.3:
        count = size(rng, 2, max(2, 30_000 // len(members)))
        groups, fields["overlap"] = {f"g{i}": members for i in range(count)}, True
    elif rng.random() < 0.4:
        groups = {f"of {name}": [name] for name in members}
    if "t" in members:
        fields |= some(rng, reference_levels={"t": "v" * shape.get("padding", 0) + "v1"})
    fields |= some(rng, level_coding="symmetric", drop_incomplete=True, drop_constant=True)
    fields |= some(rng, controls=["unit"])
    return shape, fields | {"groups": groups, "terms": terms}


_VAST = (
    *("nothing", "rows", "columns", "clusters", "levels"),
    *("splines", "products", "names", "orders", "lags", "varying", "gaps"),
)
