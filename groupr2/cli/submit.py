"""What the commands that ask for a job share: the request, its uploads, and its result."""

import json
import os
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import IO, Any

import click

from groupr2.cli import display
from groupr2.cli.columns import roles
from groupr2.cli.connection import BAD_INPUT, Failure, connect
from groupr2.cli.options import READING_NAMES
from groupr2.client import Client, tables
from groupr2.errors import quoted

_SAMPLER = ("chains", "warmup", "draws", "seed")


@contextmanager
def fit_request(flags: dict[str, Any]) -> Iterator[tuple[Client, dict[str, Any]]]:
    """A service that has the files, and the fit that the flags ask of it."""
    if flags["auto_groups_by"] and not flags["auto_groups"]:
        raise click.UsageError("--auto-groups-by needs --auto-groups to name the columns.")
    if not (flags["groups"] or flags["auto_groups"]):
        raise click.UsageError("Give --group NAME=COLUMNS, or --auto-groups '*' to have them made.")
    check_can_keep(flags)
    with connect(flags["url"], flags["api_key"], ["sampling"]) as client, ExitStack() as uploads:
        data, names = uploads.enter_context(uploaded(client, flags["file"], flags))
        body = shared_fields(flags) | roles(flags, names) | {"data": data}
        # The service chooses the engine by the preset, but only if none is sent.
        body["sampler"] = {name: flags[name] for name in _SAMPLER}
        body["sampler"] |= given(flags, "engine", "target_ess")
        if test := flags.get("test"):
            body["test_data"] = uploads.enter_context(uploaded(client, test, flags))[0]
        yield client, body | given(flags, "unseen_levels", "keep_data", "overlap")


def check_can_keep(flags: dict[str, Any]) -> None:
    if flags["keep"] and not flags["url"]:
        raise click.UsageError("A temporary service keeps nothing. Give --url, or --save a fit.")


def shared_fields(flags: dict[str, Any]) -> dict[str, Any]:
    fields = given(flags, "level_coding", "drop_constant", "impute", "family", "event", "classes")
    if flags["weights"] or flags["weights_kind"]:
        if not flags["weights"]:
            raise click.UsageError("--weights-kind needs --weights to name the column.")
        fields["weights"] = {"column": flags["weights"], "kind": flags["weights_kind"]}
    return (
        fields
        | {
            "prior": flags["prior"] | ({"grouped": False} if flags["ungrouped"] else {}),
            "categorical": flags["categorical"],
            "reference_levels": dict(flags["reference"]),
            "drop_incomplete": flags["drop_incomplete"],
            "interval": flags["interval"],
        }
        | given(flags, "trials", "exposure", "status", "offset", "response")
    )


def given(flags: dict[str, Any], *names: str) -> dict[str, Any]:
    """An older service refuses fields that it does not know, so these go only when asked for."""
    return {name: flags[name] for name in names if flags.get(name)}


@contextmanager
def uploaded(
    client: Client, file: IO[bytes], flags: dict[str, Any]
) -> Iterator[tuple[dict[str, str], list[str]]]:
    """The table to name in a request, and its columns. It is deleted afterwards."""
    check_not_overwritten(os.fstat(file.fileno()), flags)
    options = {name: flags[name] for name in READING_NAMES}
    with tables.uploaded(client.session, file, options) as dataset:
        # At once, since they may be why the request is refused.
        display.show_warnings(dataset.document["warnings"])
        flags.setdefault("shown", []).extend(w["message"] for w in dataset.document["warnings"])
        yield {"dataset": dataset.id}, dataset.columns


def check_not_overwritten(read: os.stat_result, flags: dict[str, Any]) -> None:
    for flag in ("report", "output", "save"):
        if (path := flags.get(flag)) and path.exists() and os.path.samestat(path.stat(), read):
            raise click.UsageError(f"--{flag} names a file of data. Give it another name.")


def run_job(
    client: Client, route: str, body: dict[str, Any], flags: dict[str, Any]
) -> dict[str, Any]:
    """Submit, show progress until the job ends, and return it. Ctrl-C cancels it."""
    labels = {"labels": dict(flags["labels"])} if flags["labels"] else {}
    job = client.submit(route, body | labels | given(flags, "keep"))
    display.show_warnings(job.document.get("warnings", []))
    return job.wait()


def finish(
    client: Client, job: dict[str, Any], flags: dict[str, Any], show: Callable[[Any], None]
) -> None:
    # A closed pipe must not cost the files, nor a full disk the printed result.
    try:
        if flags["as_json"]:
            click.echo(json.dumps(job["result"], indent=2))
        else:
            show(job["result"])
        shown = tuple(flags.get("shown", ()))
        display.show_warnings(
            w for w in job["result"]["warnings"] if not w["message"].endswith(shown)
        )
        if flags["url"]:
            click.echo(f"Job {job['id']}", err=True)
    finally:
        for flag, route in (("save", "/v1/fits/{}/model"), ("report", "/v1/jobs/{}/report")):
            if flags.get(flag):
                save(flags[flag], client.session.send("GET", route.format(job["id"])).content)


def save(path: Path, content: bytes) -> None:
    try:
        tables.write_whole(path, content)
    except OSError as error:
        raise Failure(BAD_INPUT, f"Cannot write {quoted(str(path))}: {error.strerror}.") from None
