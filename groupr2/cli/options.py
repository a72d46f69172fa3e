"""The flags of the commands that ask for a job, and how their values are read."""

import json
import os
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import reduce
from pathlib import Path
from typing import Any, TypeVar, get_args

import click

from groupr2.choices import EngineName, FamilyName, Preset, UnseenLevels, WeightKind
from groupr2.errors import quoted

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


def _terms(_: object, __: object, given: str | None) -> dict[str, Any]:
    with suppress(ValueError):
        terms = json.loads(given or "{}")
        if isinstance(terms, dict) and all(isinstance(term, dict) for term in terms.values()):
            return dict(json.loads(json.dumps(terms, allow_nan=False)))
    raise click.BadParameter('Give a JSON object, such as {"curve": {"spline": "age"}}.')


def apply(*options: Callable[[Any], Any]) -> Callable[[_Command], _Command]:
    return lambda command: reduce(lambda each, option: option(each), reversed(options), command)


FILE = click.File("rb")
_HOW_TO_READ: dict[str, dict[str, Any]] = {
    "delimiter": {"help": "How to read the file, like those down to --member."},
    "decimal": {},
    "encoding": {},
    "header_row": {"type": int, "help": "0 for none."},
    "first_row": {"type": int},
    "last_row": {"type": int},
    "row_names": {"type": bool},
    "comment": {},
    "quotes": {"type": bool},
    "missing": {"multiple": True},
    "not_missing": {"multiple": True},
    "summary_rows": {"type": click.Choice(["keep", "drop"])},
    "sheet": {},
    "merged_cells": {"type": click.Choice(["fill", "blank"])},
    "value_labels": {"type": bool},
    "member": {},
}
READING_NAMES = tuple(_HOW_TO_READ)
READING = [click.option(f"--{name.replace('_', '-')}", **how) for name, how in _HOW_TO_READ.items()]
INTERVAL = click.option("--interval", type=click.FloatRange(0, 1), default=0.95, show_default=True)
UNSEEN_LEVELS = click.option(
    "--unseen-levels",
    type=click.Choice(get_args(UnseenLevels)),
    help="For a level that only new or held-out rows have.  [default: refuse]",
)
_JSON = click.option("--json", "as_json", is_flag=True, help="Print the result as JSON.")
_API_KEY = click.option(
    "--api-key", envvar="GROUPR2_API_KEY", help="Better set as GROUPR2_API_KEY."
)
FAMILY = [
    click.option("--family", type=click.Choice(get_args(FamilyName)),
                 help="Of the response.  [default: gaussian]"),
    click.option("--trials", help="For binomial: the column of each row's number of trials."),
    click.option("--exposure", help="For counts: the column of exposure, not logged."),
    click.option("--status", help="For survival: the column that tells an event from censoring."),
    click.option("--event", help="The class that counts as 1, or the status of an event."),
    click.option("--class", "classes", multiple=True, help="For ordinal: each, lowest first."),
    click.option("--offset", help="A column that is added to the linear predictor."),
    click.option("--weights", help="The column of the rows' weights."),
    click.option("--weights-kind", type=click.Choice(get_args(WeightKind)),
                 help="Of --weights. There is no default."),
]  # fmt: skip
TERMS = [
    click.option("--spline", multiple=True, callback=_pairs, metavar="NAME=COLUMN[:DF]",
                 help="A term: a smooth curve in a column."),
    click.option("--lags", multiple=True, callback=_pairs, metavar="NAME=COLUMN[:ORDERS]",
                 help="A term: a column's earlier rows, such as 1,2,12 or 1-4."),
    click.option("--interaction", multiple=True, callback=_pairs, metavar="NAME=COLUMNS",
                 help="A term: the product of columns or terms."),
    click.option("--varying", multiple=True, callback=_pairs, metavar="NAME=COLUMN[:SLOPE]",
                 help="A term: an intercept, or a column's slope, for each level of a column."),
    click.option("--terms", callback=_terms, metavar="JSON", help="Terms, with all their fields."),
]  # fmt: skip
MODEL = [
    click.argument("file", type=FILE),
    click.option("--response", required=True, help="The column to predict."),
    *FAMILY,
    click.option("--control", "controls", multiple=True, help="Columns that are not shrunk."),
    *TERMS,
    click.option("--auto-groups", multiple=True, metavar="COLUMNS",
                 help="Columns or terms to make groups of. '*' is all that are left."),
    click.option("--auto-groups-by", type=click.Choice(["column", "correlation"]),
                 help="One group for each, or clusters.  [default: column]"),
    click.option("--overlap", is_flag=True, help="Let a column be in several groups."),
    click.option("--engine", type=click.Choice(get_args(EngineName)),
                 help="[default: gibbs under the preset adaptive, and otherwise stan]"),
    UNSEEN_LEVELS,
    click.option("--chains", type=int),
    click.option("--warmup", type=int),
    click.option("--target-ess", type=int, help="Stop once converged with this least ESS."),
]  # fmt: skip
ONE_FIT = [
    click.option("--test", type=FILE, help="A file of held-out rows."),
    click.option("--keep-data", is_flag=True, help="Keep the table with the draws, for ArviZ."),
]
FOLDS = [
    click.option(
        "--folds", type=click.IntRange(min=2), help="Parts to hold out in turn.  [default: 10]"
    ),
    click.option("--cluster", help="A column. Rows that share its value are held out together."),
    click.option("--time", help="A column. Each fold is predicted from earlier rows only."),
]
MAX_GROUPS = click.option(
    "--max-groups", type=click.IntRange(min=1), help="Where the search stops.  [default: 20]"
)
ANY_SERVICE = [_JSON, click.option("--url", envvar="GROUPR2_URL"), _API_KEY]
LABELS = click.option("--label", "labels", multiple=True, callback=_pairs, metavar="NAME=VALUE")
FOR_THE_JOB = [click.option("--keep", is_flag=True, help="Keep the job from expiring."), LABELS]
SHARED = [
    click.option("--group", "groups", multiple=True, callback=_pairs,
                 metavar="NAME=COLUMNS", help="Names or patterns such as g_*, with commas."),
    click.option("--categorical", multiple=True, help="A column of numbers that are codes."),
    click.option("--reference", multiple=True, callback=_pairs, metavar="COLUMN=LEVEL"),
    click.option("--drop-incomplete", is_flag=True, help="Drop rows with a missing value."),
    click.option("--impute", is_flag=True, help="Keep rows that lack predictors."),
    click.option("--drop-constant", is_flag=True, help="Leave out columns that do not vary."),
    click.option("--level-coding", type=click.Choice(["reference", "symmetric"]),
                 help="Symmetric treats a text column's levels alike.  [default: reference]"),
    click.option("--prior", "--preset", callback=_prior,
                 help="A preset, such as adaptive, or a JSON object.  [default: uniform]"),
    click.option("--ungrouped", is_flag=True, help="Use the prior's ungrouped twin."),
    click.option("--draws", type=int),
    click.option("--seed", type=int),
    INTERVAL,
    *READING,
    *FOR_THE_JOB,
    _JSON,
    click.option("--url", envvar="GROUPR2_URL", help="Without it, a temporary service starts."),
    _API_KEY,
]  # fmt: skip
RUNNING_SERVICE = [_JSON, click.option("--url", envvar="GROUPR2_URL", required=True), _API_KEY]
_TO_WRITE = click.Path(dir_okay=False, writable=True, path_type=Path)
REPORT = click.option("--report", type=_TO_WRITE, callback=_writable, help="Save the HTML report.")
SAVE = click.option("--save", type=_TO_WRITE, callback=_writable, help="Save the model file.")
OUTPUT = click.option("--output", type=_TO_WRITE, callback=_writable, help="Save the CSV here.")
