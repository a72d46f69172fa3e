"""The commands that ask a service for something: `fit` and `prior-check`."""

import json
import os
from collections.abc import Callable, Collection, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from fnmatch import fnmatchcase
from pathlib import Path
from typing import IO, Any, TypeVar, get_args

import click
import httpx

from groupr2.cli import display
from groupr2.cli.client import BAD_INPUT, Failure, call, connect, run_job, send
from groupr2.errors import quoted
from groupr2.schemas.prior import Preset
from groupr2.schemas.sampler import EngineName

_Command = TypeVar("_Command", bound=Callable[..., None])
_FILE = click.File("rb")
_READING = ("delimiter", "decimal", "encoding", "header_row", "sheet", "missing")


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


def _shared_options(command: _Command) -> _Command:
    options = [
        click.option("--group", "groups", multiple=True, required=True, callback=_pairs,
                     metavar="NAME=COLUMNS", help="Names or patterns such as g_*, with commas."),
        click.option("--categorical", multiple=True, help="A column of numbers that are codes."),
        click.option("--reference", multiple=True, callback=_pairs, metavar="COLUMN=LEVEL"),
        click.option("--drop-incomplete", is_flag=True, help="Drop rows with a missing value."),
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


@click.command()
@click.argument("file", type=_FILE)
@click.option("--response", required=True, help="The column to predict.")
@click.option("--control", "controls", multiple=True, help="Columns that are not shrunk.")
@click.option("--test", type=_FILE, help="A file of held-out rows.")
@click.option(
    "--engine", type=click.Choice(get_args(EngineName)), default="stan", show_default=True
)
@click.option("--chains", type=int)
@click.option("--warmup", type=int)
@_shared_options
def fit(
    file: IO[bytes], response: str, controls: list[str], test: IO[bytes] | None, **flags: Any
) -> None:
    """Fit FILE, which is CSV, TSV, xlsx or Parquet.

    Exits with 1 if the job failed, 2 for bad input, 3 if the service cannot be used, and 130 on
    Ctrl-C, which cancels the job.
    """
    with connect(flags["url"], flags["api_key"]) as client, ExitStack() as uploads:
        data, names = uploads.enter_context(_uploaded(client, file, flags))
        controls = [name for each in controls for name in _columns(each, names, [response])]
        body = _request(flags) | {
            "data": data,
            "response": response,
            "groups": _groups(flags["groups"], names, [response, *controls]),
            "controls": controls,
            "test_data": test and uploads.enter_context(_uploaded(client, test, flags))[0],
            "sampler": {
                name: flags[name] for name in ("engine", "chains", "warmup", "draws", "seed")
            },
        }
        _finish(client, run_job(client, "/v1/fits", body), flags, display.show_fit)


@click.command()
@click.argument("file", type=_FILE, required=False)
@_shared_options
def prior_check(file: IO[bytes] | None, **flags: Any) -> None:
    """Show what a prior believes. Without FILE, give each group as NAME=SIZE.

    Exit codes are those of fit.
    """
    if file is None and not all(size.isdecimal() for _, size in flags["groups"]):
        raise click.UsageError("Without FILE, give each --group as NAME=SIZE.")
    body = _request(flags) | {
        name: flags[name] for name in ("draws", "seed") if flags[name] is not None
    }
    with connect(flags["url"], flags["api_key"]) as client, ExitStack() as uploads:
        if file is None:
            body["groups"] = {name: int(size) for name, size in flags["groups"]}
            if len(body["groups"]) < len(flags["groups"]):
                raise click.UsageError("A group is given two sizes. Give each --group once.")
        else:
            body["data"], names = uploads.enter_context(_uploaded(client, file, flags))
            body["groups"] = _groups(flags["groups"], names, [])
        _finish(client, run_job(client, "/v1/prior-checks", body), flags, display.show_prior_check)


def _request(flags: dict[str, Any]) -> dict[str, Any]:
    return {
        "prior": flags["prior"] | ({"grouped": False} if flags["ungrouped"] else {}),
        "categorical": flags["categorical"],
        "reference_levels": dict(flags["reference"]),
        "drop_incomplete": flags["drop_incomplete"],
        "interval": flags["interval"],
    }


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
