"""The commands that ask a service for something: `fit` and `prior-check`."""

import json
import os
from collections.abc import Callable, Collection, Iterator
from contextlib import ExitStack, contextmanager, suppress
from fnmatch import fnmatchcase
from pathlib import Path
from typing import IO, Any, get_args

import click
import httpx

from groupr2.cli import display
from groupr2.cli.client import BAD_INPUT, Failure, call, connect, run_job, send
from groupr2.cli.options import shared_options
from groupr2.errors import quoted
from groupr2.schemas.sampler import EngineName
from groupr2.schemas.table import UnseenLevels
from groupr2.stats.families import FamilyName

_FILE = click.File("rb")
_READING = ("delimiter", "decimal", "encoding", "header_row", "sheet", "missing")
_FAMILY = click.option(
    "--family",
    type=click.Choice(get_args(FamilyName)),
    help="Of the response.  [default: gaussian]",
)
_TRIALS = click.option("--trials", help="For binomial: the column of each row's number of trials.")
_EXPOSURE = click.option("--exposure", help="For counts: the column of exposure, not logged.")


@click.command()
@click.argument("file", type=_FILE)
@click.option("--response", required=True, help="The column to predict.")
@_FAMILY
@_TRIALS
@_EXPOSURE
@click.option("--event", help="For a binary response: the class that counts as 1.")
@click.option("--control", "controls", multiple=True, help="Columns that are not shrunk.")
@click.option("--test", type=_FILE, help="A file of held-out rows.")
@click.option(
    "--engine", type=click.Choice(get_args(EngineName)), default="stan", show_default=True
)
@click.option(
    "--unseen-levels",
    type=click.Choice(get_args(UnseenLevels)),
    help="What to do with a level that only --test has.  [default: refuse]",
)
@click.option("--keep-data", is_flag=True, help="Keep the table with the draws, for ArviZ.")
@click.option("--chains", type=int)
@click.option("--warmup", type=int)
@shared_options
def fit(
    file: IO[bytes], response: str, controls: list[str], test: IO[bytes] | None, **flags: Any
) -> None:
    """Fit FILE, which is CSV, TSV, xlsx or Parquet.

    Exits with 1 if the job failed, 2 for bad input, 3 if the service cannot be used, and 130 on
    Ctrl-C, which cancels the job.
    """
    with connect(flags["url"], flags["api_key"]) as client, ExitStack() as uploads:
        data, names = uploads.enter_context(_uploaded(client, file, flags))
        taken = [response, *_given(flags, "trials", "exposure").values()]
        controls = [name for each in controls for name in _columns(each, names, taken)]
        body = _request(flags) | {
            "data": data,
            "response": response,
            "groups": _groups(flags["groups"], names, [*taken, *controls]),
            "controls": controls,
            "test_data": test and uploads.enter_context(_uploaded(client, test, flags))[0],
            "sampler": {
                name: flags[name] for name in ("engine", "chains", "warmup", "draws", "seed")
            },
        }
        body |= _given(flags, "unseen_levels", "keep_data", "event")
        _finish(client, run_job(client, "/v1/fits", body), flags, display.show_fit)


@click.command()
@click.argument("file", type=_FILE, required=False)
@_FAMILY
@click.option("--response", help="The column of FILE whose mean and spread set the prior's scale.")
@_TRIALS
@_EXPOSURE
@shared_options
def prior_check(file: IO[bytes] | None, **flags: Any) -> None:
    """Show what a prior believes. Without FILE, give each group as NAME=SIZE.

    Exit codes are those of fit.
    """
    if file is None and not all(size.isdecimal() for _, size in flags["groups"]):
        raise click.UsageError("Without FILE, give each --group as NAME=SIZE.")
    body = _request(flags) | {
        name: flags[name] for name in ("draws", "seed") if flags[name] is not None
    }
    body |= _given(flags, "response")
    with connect(flags["url"], flags["api_key"]) as client, ExitStack() as uploads:
        if file is None:
            body["groups"] = {name: int(size) for name, size in flags["groups"]}
            if len(body["groups"]) < len(flags["groups"]):
                raise click.UsageError("A group is given two sizes. Give each --group once.")
        else:
            body["data"], names = uploads.enter_context(_uploaded(client, file, flags))
            taken = _given(flags, "response", "trials", "exposure").values()
            body["groups"] = _groups(flags["groups"], names, taken)
        _finish(client, run_job(client, "/v1/prior-checks", body), flags, display.show_prior_check)


def _request(flags: dict[str, Any]) -> dict[str, Any]:
    return {
        "prior": flags["prior"] | ({"grouped": False} if flags["ungrouped"] else {}),
        "categorical": flags["categorical"],
        "reference_levels": dict(flags["reference"]),
        "drop_incomplete": flags["drop_incomplete"],
        "interval": flags["interval"],
    } | _given(flags, "level_coding", "drop_constant", "family", "trials", "exposure")


def _given(flags: dict[str, Any], *names: str) -> dict[str, Any]:
    """An older service refuses fields that it does not know, so these go only when asked for."""
    return {name: flags[name] for name in names if flags[name]}


@contextmanager
def _uploaded(
    client: httpx.Client, file: IO[bytes], flags: dict[str, Any]
) -> Iterator[tuple[dict[str, str], list[str]]]:
    """The table to name in a request, and its columns. It is deleted afterwards."""
    report = flags["report"]
    if report and report.exists() and os.path.samestat(report.stat(), os.fstat(file.fileno())):
        raise click.UsageError("--report names a file of data. Give it another name.")
    options = {name: flags[name] for name in _READING if flags[name] is not None}
    dataset = call(client, "POST", "/v1/datasets", content=file.read(), params=options)
    display.show_warnings(dataset["warnings"])
    try:
        yield {"dataset": dataset["id"]}, [column["name"] for column in dataset["columns"]]
    finally:
        with suppress(httpx.TransportError):
            client.delete(f"/v1/datasets/{dataset['id']}")


def _groups(
    given: list[tuple[str, str]], names: list[str], taken: Collection[str]
) -> dict[str, list[str]]:
    groups: dict[str, list[str]] = {}
    for group, columns in given:
        groups.setdefault(group, []).extend(_columns(columns, names, taken))
    return groups


def _columns(given: str, names: list[str], taken: Collection[str]) -> list[str]:
    """A column's exact name is never a list or a pattern, and patterns pass over `taken`."""
    if given in names:
        return [given]
    if "," in given:
        return [name for part in given.split(",") for name in _columns(part.strip(), names, taken)]
    if not set(given) & set("*?["):
        return [given]
    if not (found := [name for name in names if fnmatchcase(name, given) and name not in taken]):
        raise Failure(BAD_INPUT, f"No column matches {quoted(given)}. There are {quoted(names)}.")
    return found


def _finish(
    client: httpx.Client, job: dict[str, Any], flags: dict[str, Any], show: Callable[[Any], None]
) -> None:
    # A closed pipe must not cost the report, nor a full disk the printed result.
    try:
        if flags["as_json"]:
            click.echo(json.dumps(job["result"], indent=2))
        else:
            show(job["result"])
        display.show_warnings(job["result"]["warnings"])
        if flags["url"]:
            click.echo(f"Job {job['id']}", err=True)
    finally:
        if flags["report"]:
            _save(flags["report"], send(client, "GET", f"/v1/jobs/{job['id']}/report").content)


def _save(path: Path, content: bytes) -> None:
    try:
        path.write_bytes(content)
    except OSError as error:
        raise Failure(BAD_INPUT, f"Cannot write {quoted(str(path))}: {error.strerror}.") from None
