"""The flags that `fit` and `prior-check` share, and how their values are read."""

import json
import os
from collections.abc import Callable, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeVar, get_args

import click

from groupr2.errors import quoted
from groupr2.schemas.prior import Preset

_Command = TypeVar("_Command", bound=Callable[..., None])


def _pairs(_: object, __: object, given: Sequence[str]) -> list[tuple[str, str]]:
    if wrong := next((each for each in given if "=" not in each.strip("=")), None):
        raise click.BadParameter(f"{quoted(wrong)} should be NAME=VALUE.")
    return [(name, value) for name, _, value in (each.partition("=") for each in given)]


def _prior(_: object, __: object, given: str | None) -> dict[str, Any]:
    with suppress(ValueError):
        prior = {"preset": given} if given in get_args(Preset) else json.loads(given or "{}")
        if isinstance(prior, dict):
            return dict(json.loads(json.dumps(prior, allow_nan=False)))
    raise click.BadParameter(f"Give a JSON object, or one of {', '.join(get_args(Preset))}.")


def _writable(_: object, __: object, path: Path | None) -> Path | None:
    """Known before the job runs, and without opening the file, which would empty it."""
    if path and not (path.exists() or (path.parent.is_dir() and os.access(path.parent, os.W_OK))):
        raise click.BadParameter(f"{quoted(str(path.parent))} is not a writable directory.")
    return path


def shared_options(command: _Command) -> _Command:
    options = [
        click.option("--group", "groups", multiple=True, required=True, callback=_pairs,
                     metavar="NAME=COLUMNS", help="Names or patterns such as g_*, with commas."),
        click.option("--categorical", multiple=True, help="A column of numbers that are codes."),
        click.option("--reference", multiple=True, callback=_pairs, metavar="COLUMN=LEVEL"),
        click.option("--drop-incomplete", is_flag=True, help="Drop rows with a missing value."),
        click.option("--drop-constant", is_flag=True, help="Leave out columns that do not vary."),
        click.option("--level-coding", type=click.Choice(["reference", "symmetric"]),
                     help="Symmetric treats a text column's levels alike.  [default: reference]"),
        click.option("--prior", "--preset", callback=_prior, help="A preset, or a JSON object."),
        click.option("--ungrouped", is_flag=True, help="Use the prior's ungrouped twin."),
        click.option("--draws", type=int),
        click.option("--seed", type=int),
        click.option("--interval", type=click.FloatRange(0, 1), default=0.95, show_default=True),
        click.option("--delimiter", help="How to read the file, like the next five."),
        click.option("--decimal"),
        click.option("--encoding"),
        click.option("--header-row", type=int),
        click.option("--sheet"),
        click.option("--missing", multiple=True),
        click.option("--json", "as_json", is_flag=True, help="Print the result as JSON."),
        click.option("--report", type=click.Path(dir_okay=False, writable=True, path_type=Path),
                     callback=_writable, help="Save the HTML report."),
        click.option("--url", envvar="GROUPR2_URL", help="Without it, a temporary service starts."),
        click.option("--api-key", envvar="GROUPR2_API_KEY", help="Better set as GROUPR2_API_KEY."),
    ]  # fmt: skip
    for option in reversed(options):
        command = option(command)
    return command
