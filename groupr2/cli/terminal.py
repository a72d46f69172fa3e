"""Printing numbers, tables and definitions."""

from collections.abc import Iterable, Mapping, Sequence
from itertools import zip_longest
from typing import Any

from rich.box import SIMPLE_HEAD
from rich.console import Console
from rich.table import Table

from groupr2.presentation import MEANINGS

_Result = Mapping[str, Any]


def printable(text: str) -> str:
    """A name must not carry escape sequences into the terminal."""
    return "".join(c if c.isprintable() else c.encode("unicode_escape").decode() for c in text)


def heading(text: str) -> None:
    console().print(f"\n{text}", style="bold")


def define(names: Iterable[str], meanings: Mapping[str, str] = MEANINGS) -> None:
    for name in names:
        console().print(f"  {name}: {meanings[name]}", style="dim")


def part(summary: _Result) -> list[str]:
    return [f"{summary[name]:z.3f}" for name in ("mean", "lower", "upper")]


def heads(result: _Result) -> list[str]:
    outside = 50 * (1 - result["interval"])
    return ["mean", "sd", f"{outside:g}%", f"{100 - outside:g}%"]


def figures(summary: _Result) -> list[str]:
    return [number(summary[name]) for name in ("mean", "sd", "lower", "upper")]


def number(value: float | None) -> str:
    return "n/a" if value is None else f"{value:.0f}" if 1e3 <= abs(value) < 1e9 else f"{value:.4g}"


def print_table(
    titles: Sequence[str],
    rows: Iterable[Sequence[str]],
    names: int = 1,
    styles: Iterable[str | None] = (),
) -> None:
    """The first `names` columns are text, and `styles` are those of the first rows."""
    table = Table(box=SIMPLE_HEAD, pad_edge=False, collapse_padding=True, show_edge=False)
    for i, head in enumerate(titles):
        table.add_column(head, justify="left" if i < names else "right", overflow="fold")
    for row, style in zip_longest(rows, styles):
        table.add_row(*map(printable, row), style=style)
    console().print("", table)


def console(*, stderr: bool = False) -> Console:
    # No markup: `race[other]` is a name. No wrapping either, unless a terminal needs it.
    width = None if Console(stderr=stderr).is_terminal else 2000
    return Console(stderr=stderr, markup=False, emoji=False, highlight=False, width=width)
