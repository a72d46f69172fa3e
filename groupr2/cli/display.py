"""Results as tables for a terminal."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from rich.box import SIMPLE_HEAD
from rich.console import Console
from rich.table import Table

_Result = Mapping[str, Any]


def printable(text: str) -> str:
    """A name must not carry escape sequences into the terminal."""
    return "".join(c if c.isprintable() else c.encode("unicode_escape").decode() for c in text)


def show_warnings(warnings: Iterable[_Result]) -> None:
    for warning in warnings:
        _console(stderr=True).print(f"Warning: {printable(warning['message'])}", style="yellow")


def show_fit(result: _Result) -> None:
    found, loo, test = result["diagnostics"], result["elpd"]["loo"], result["elpd"]["test"]
    console = _console()
    console.print(
        f"{'Converged' if found['converged'] else 'NOT CONVERGED'}: R-hat "
        f"{_number(found['max_rhat'])}, bulk ESS {_number(found['min_ess_bulk'])}, "
        f"{found['divergences']} divergences. {result['n']} rows, {result['p']} columns.",
        style="green" if found["converged"] else "red",
    )
    rows = [
        [c["name"], c["group"] or "(control)", *_figures(c), f"{c['prob_positive']:.2f}"]
        for c in result["coefficients"]
    ]
    _table(["coefficient", "group", *_heads(result), "P(>0)"], rows, names=2)
    _groups(result)
    _overall(result, ["intercept", "sigma", "r2", "bayes_r2", "m_eff", "m_eff_design"])
    for name, elpd in (("LOO", loo), ("Test", test)):
        if elpd:
            console.print(f"{name} ELPD {elpd['estimate']:.1f} (se {_number(elpd['se'])})")


def show_prior_check(result: _Result) -> None:
    _overall(result, ["r2", "bayes_r2", "m_eff", "m_eff_design", "kappa"])
    _groups(result)


def _groups(result: _Result) -> None:
    fields = [f for f in ("share", "r2", "m_eff", "m_eff_design") if result["groups"][0][f]]
    rows = [
        [g["name"], str(g["size"]), *(_number(g[field]["mean"]) for field in fields)]
        for g in result["groups"]
    ]
    _table(["group", "size", *fields], rows)


def _overall(result: _Result, names: list[str]) -> None:
    _table(["", *_heads(result)], [[n, *_figures(result[n])] for n in names if result[n]])


def _heads(result: _Result) -> list[str]:
    outside = 50 * (1 - result["interval"])
    return ["mean", "sd", f"{outside:g}%", f"{100 - outside:g}%"]


def _figures(summary: _Result) -> list[str]:
    return [_number(summary[name]) for name in ("mean", "sd", "lower", "upper")]


def _number(value: float | None) -> str:
    return "n/a" if value is None else f"{value:.0f}" if 1e3 <= abs(value) < 1e9 else f"{value:.4g}"


def _table(heads: Sequence[str], rows: Iterable[Sequence[str]], names: int = 1) -> None:
    table = Table(box=SIMPLE_HEAD, pad_edge=False, collapse_padding=True)
    for i, head in enumerate(heads):
        table.add_column(head, justify="left" if i < names else "right", overflow="fold")
    for row in rows:
        table.add_row(*map(printable, row))
    _console().print(table)


def _console(*, stderr: bool = False) -> Console:
    # No markup: `race[other]` is a name. No wrapping either, unless a terminal needs it.
    width = None if Console(stderr=stderr).is_terminal else 2000
    return Console(stderr=stderr, markup=False, emoji=False, highlight=False, width=width)
