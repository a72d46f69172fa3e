"""Results as tables for a terminal."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from rich.box import SIMPLE_HEAD
from rich.console import Console
from rich.table import Table

from groupr2.reading import MEANINGS, ranked_groups, why_no_split

_Result = Mapping[str, Any]


def printable(text: str) -> str:
    """A name must not carry escape sequences into the terminal."""
    return "".join(c if c.isprintable() else c.encode("unicode_escape").decode() for c in text)


def show_warnings(warnings: Iterable[_Result]) -> None:
    for warning in warnings:
        _console(stderr=True).print(f"Warning: {printable(warning['message'])}", style="yellow")


def show_fit(result: _Result) -> None:
    """An older service's result lacks `explained`, `checks`, and LOO's R² and RMSE."""
    _convergence(result)
    _findings(result)
    _heading("Coefficients, in your units")
    rows = [
        [c["name"], c["group"] or "(control)", *_figures(c), f"{c['prob_positive']:.2f}"]
        for c in result["coefficients"]
    ]
    _table(["coefficient", "group", *_heads(result), "P(>0)"], rows, names=2)
    if any(c["name"].endswith("]") for c in result["coefficients"]):
        _define(["column[level]"])
    if references := [f"{name}[{level}]" for name, level in result["reference_levels"].items()]:
        _console().print(f"  Reference levels: {printable(', '.join(references))}", style="dim")
    _overall(result, ["intercept", "sigma"])
    _heading("The prior's parameters, which do not say what the data explain")
    _overall(result, ["r2", "m_eff"])
    _groups(ranked_groups(result), ["r2", "share", "m_eff"])
    _define(["share"])
    _heading("Checking the fit")
    for name, elpd in (("LOO", result["elpd"]["loo"]), ("Test", result["elpd"]["test"])):
        if elpd:
            _console().print(f"{name} ELPD {elpd['estimate']:.1f} (se {_number(elpd['se'])})")
    _define(["ELPD"])
    if checks := result.get("checks"):
        failed = [printable(check["code"]) for check in checks if not check["passed"]]
        which = f" Failed: {', '.join(failed)}." if failed else ""
        _console().print(f"Checks passed: {len(checks) - len(failed)} of {len(checks)}.{which}")


def show_prior_check(result: _Result) -> None:
    _overall(result, ["bayes_r2", "m_eff_design", "r2", "m_eff", "kappa"])
    _groups(result["groups"], ["m_eff_design", "r2", "share", "m_eff"])
    _define(["share"])


def _convergence(result: _Result) -> None:
    found, nuts = result["diagnostics"], result["sampler"]["engine"] != "gibbs"
    divergences = f", {found['divergences']} divergences" if nuts else ""
    _console().print(
        f"{'Converged' if found['converged'] else 'NOT CONVERGED'}: R-hat "
        f"{_number(found['max_rhat'])}, bulk ESS {_number(found['min_ess_bulk'])}{divergences}. "
        f"{result['n']} rows, {result['p']} columns.",
        style="green" if found["converged"] else "red",
    )
    _define(["R-hat", "ESS", "divergences"] if nuts else ["R-hat", "ESS"])


def _findings(result: _Result) -> None:
    _heading("What the data say")
    _overall(result, ["bayes_r2", "m_eff_design"])
    if reason := why_no_split(result):
        _groups(result["groups"], ["m_eff_design"])
        _console().print(reason)
    else:
        rows = [
            [g["name"], str(g["size"]), *_part(g["explained"]), _number(g["m_eff_design"]["mean"])]
            for g in ranked_groups(result)
        ]
        if controls := result.get("explained_by_controls"):
            rows.append(["(controls)", "", *_part(controls), ""])
        _table(["group", "size", "explained", *_heads(result)[2:], "m_eff_design"], rows)
        _define(["explained"])
    for name, field in (("LOO R²", "r2"), ("LOO RMSE", "rmse")):
        if (value := result["elpd"]["loo"].get(field)) is not None:
            _console().print(f"{name} {_number(value)}: {MEANINGS[name]}")


def _groups(groups: Sequence[_Result], wanted: list[str]) -> None:
    fields = [field for field in wanted if groups[0][field]]
    rows = [
        [g["name"], str(g["size"]), *(_number(g[field]["mean"]) for field in fields)]
        for g in groups
    ]
    _table(["group", "size", *fields], rows)


def _overall(result: _Result, wanted: list[str]) -> None:
    names = [name for name in wanted if result[name]]
    _table(["", *_heads(result)], [[name, *_figures(result[name])] for name in names])
    _define(names)


def _heading(text: str) -> None:
    _console().print(f"\n{text}", style="bold")


def _define(names: Iterable[str]) -> None:
    for name in names:
        _console().print(f"  {name}: {MEANINGS[name]}", style="dim")


def _part(summary: _Result) -> list[str]:
    return [f"{summary[name]:z.3f}" for name in ("mean", "lower", "upper")]


def _heads(result: _Result) -> list[str]:
    outside = 50 * (1 - result["interval"])
    return ["mean", "sd", f"{outside:g}%", f"{100 - outside:g}%"]


def _figures(summary: _Result) -> list[str]:
    return [_number(summary[name]) for name in ("mean", "sd", "lower", "upper")]


def _number(value: float | None) -> str:
    return "n/a" if value is None else f"{value:.0f}" if 1e3 <= abs(value) < 1e9 else f"{value:.4g}"


def _table(heads: Sequence[str], rows: Iterable[Sequence[str]], names: int = 1) -> None:
    table = Table(box=SIMPLE_HEAD, pad_edge=False, collapse_padding=True, show_edge=False)
    for i, head in enumerate(heads):
        table.add_column(head, justify="left" if i < names else "right", overflow="fold")
    for row in rows:
        table.add_row(*map(printable, row))
    _console().print("", table)


def _console(*, stderr: bool = False) -> Console:
    # No markup: `race[other]` is a name. No wrapping either, unless a terminal needs it.
    width = None if Console(stderr=stderr).is_terminal else 2000
    return Console(stderr=stderr, markup=False, emoji=False, highlight=False, width=width)
