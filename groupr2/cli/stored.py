"""The commands that work with the jobs that a service already holds."""

import json
import os
from collections.abc import Mapping
from contextlib import ExitStack
from typing import Any

import click

from groupr2.cli import options
from groupr2.cli.connection import connect
from groupr2.cli.submit import finish, given, run_job, save, uploaded
from groupr2.cli.terminal import console, number, print_table, printable
from groupr2.errors import quoted


@click.command()
@click.argument("fit")
@click.argument("file", type=options.FILE)
@click.option("--history", type=options.FILE, help="For a fit with lags: a file of earlier rows.")
@click.option(
    "--time", "times", type=float, multiple=True, help="For survival: a time to give it at."
)
@options.apply(options.UNSEEN_LEVELS, options.INTERVAL, options.OUTPUT, *options.READING)
@options.apply(*options.FOR_THE_JOB, *options.ANY_SERVICE)
def predict(**flags: Any) -> None:
    """Predict the rows of FILE as CSV. FIT is a model file, or with --url a fit's id.

    Exit codes are those of fit.
    """
    if os.path.exists(flags["fit"]):  # noqa: PTH110 (Path raises on a name that is too long)
        from groupr2.cli.from_file import predict_from_file

        predict_from_file(flags)
        return
    if not flags["url"]:
        detail = f"There is no model file {quoted(flags['fit'])}. For a fit's id, give --url."
        raise click.UsageError(detail)
    with connect(flags["url"], flags["api_key"], by_id=True) as client, ExitStack() as uploads:
        body = given(flags, "fit", "unseen_levels", "times") | {"interval": flags["interval"]}
        for field, flag in (("data", "file"), ("history", "history")):
            if flags[flag]:
                body[field] = uploads.enter_context(uploaded(client, flags[flag], flags))[0]
        job = run_job(client, "predictions", body, flags)
        rows = client.session.send("GET", f"/v1/jobs/{job['id']}/rows", params={"format": "csv"})
        if flags["output"]:
            save(flags["output"], rows.content)
        printed = "" if flags["output"] else rows.text
        finish(client, job, flags, lambda _: click.echo(printed, nl=False))


@click.command()
@click.argument("fits", nargs=-1, required=True)
@click.option("--criterion", type=click.Choice(["test", "loo", "cross_validation"]))
@options.apply(*options.FOR_THE_JOB, *options.RUNNING_SERVICE)
def compare(**flags: Any) -> None:
    """Rank the fits, or the cross-validations, whose ids are FITS.

    Exit codes are those of fit.
    """
    with connect(flags["url"], flags["api_key"], by_id=True) as client:
        job = run_job(client, "comparisons", given(flags, "fits", "criterion"), flags)
        finish(client, job, flags, _show_ranking)


def _show_ranking(result: Mapping[str, Any]) -> None:
    console().print(printable(result["verdict"]))
    figures = "elpd", "se", "elpd_diff", "se_diff"
    rows = ([r["fit"], r["verdict"], *(number(r[f]) for f in figures)] for r in result["ranking"])
    print_table(["fit", "verdict", *figures], rows, names=2)


@click.command()
@click.option("--status", help="Such as running or failed.")
@click.option("--kind", help="Such as fit or selection.")
@options.LABELS
@click.option("--limit", type=click.IntRange(min=1), default=50, show_default=True)
@options.apply(*options.RUNNING_SERVICE)
def jobs(labels: list[tuple[str, str]], limit: int, **flags: Any) -> None:
    """List jobs, newest first.

    Exit codes are those of fit.
    """
    with connect(flags["url"], flags["api_key"]) as client:
        found = client.job_documents(limit, dict(labels), **given(flags, "status", "kind"))
    if flags["as_json"]:
        click.echo(json.dumps(found, indent=2))
        return

    def row(job: Mapping[str, Any]) -> list[str]:
        named = " ".join(f"{name}={value}" for name, value in job.get("labels", {}).items())
        return [job["id"], job["kind"], job["status"], f"{job['created_at'][:19]}Z", named]

    print_table(["id", "kind", "status", "created", "labels"], map(row, found), names=5)
