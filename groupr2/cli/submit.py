"""What the commands that ask for a job share: the request, its uploads, and its result."""

import json
import os
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import IO, Any

import click
import httpx

from groupr2.cli import display
from groupr2.cli.client import BAD_INPUT, Failure, call, connect, send
from groupr2.cli.columns import roles
from groupr2.errors import quoted

_READING = ("delimiter", "decimal", "encoding", "header_row", "sheet", "missing")
_SAMPLER = ("engine", "chains", "warmup", "draws", "target_ess", "seed")


@contextmanager
def fit_request(flags: dict[str, Any]) -> Iterator[tuple[httpx.Client, dict[str, Any]]]:
    """A service that has the files, and the fit that the flags ask of it."""
    if flags["auto_groups_by"] and not flags["auto_groups"]:
        raise click.UsageError("--auto-groups-by needs --auto-groups to name the columns.")
    if not (flags["groups"] or flags["auto_groups"]):
        raise click.UsageError("Give --group NAME=COLUMNS, or --auto-groups '*' to have them made.")
    with connect(flags["url"], flags["api_key"], ["sampling"]) as client, ExitStack() as uploads:
        data, names = uploads.enter_context(uploaded(client, flags["file"], flags))
        body = shared_fields(flags) | roles(flags, names) | {"data": data}
        body["sampler"] = {name: flags[name] for name in _SAMPLER}
        if test := flags.get("test"):
            body["test_data"] = uploads.enter_context(uploaded(client, test, flags))[0]
        yield client, body | given(flags, "unseen_levels", "keep_data", "event", "overlap")


def shared_fields(flags: dict[str, Any]) -> dict[str, Any]:
    return {
        "prior": flags["prior"] | ({"grouped": False} if flags["ungrouped"] else {}),
        "categorical": flags["categorical"],
        "reference_levels": dict(flags["reference"]),
        "drop_incomplete": flags["drop_incomplete"],
        "interval": flags["interval"],
    } | given(flags, "level_coding", "drop_constant", "family", "trials", "exposure", "response")


def given(flags: dict[str, Any], *names: str) -> dict[str, Any]:
    """An older service refuses fields that it does not know, so these go only when asked for."""
    return {name: flags[name] for name in names if flags.get(name)}


@contextmanager
def uploaded(
    client: httpx.Client, file: IO[bytes], flags: dict[str, Any]
) -> Iterator[tuple[dict[str, str], list[str]]]:
    """The table to name in a request, and its columns. It is deleted afterwards."""
    report = flags.get("report")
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


def finish(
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
        if flags.get("report"):
            _save(flags["report"], send(client, "GET", f"/v1/jobs/{job['id']}/report").content)


def _save(path: Path, content: bytes) -> None:
    try:
        path.write_bytes(content)
    except OSError as error:
        raise Failure(BAD_INPUT, f"Cannot write {quoted(str(path))}: {error.strerror}.") from None
