"""The commands that ask a service for a job."""

from contextlib import ExitStack
from typing import IO, Any

import click

from groupr2.cli import display, display_folds, options
from groupr2.cli.columns import roles
from groupr2.cli.connection import connect
from groupr2.cli.submit import (
    check_can_keep,
    finish,
    fit_request,
    given,
    run_job,
    shared_fields,
    uploaded,
)


@click.command()
@options.apply(*options.MODEL, *options.ONE_FIT, *options.SHARED, options.REPORT, options.SAVE)
def fit(**flags: Any) -> None:
    """Fit FILE, which is CSV, a workbook, Parquet or any other table that the service reads.

    Exits with 1 if the job failed, 2 for bad input, 3 if the service cannot be used, and 130 on
    Ctrl-C, which cancels the job.
    """
    with fit_request(flags) as (client, body):
        finish(client, run_job(client, "fits", body, flags), flags, display.show_fit)


@click.command()
@options.apply(*options.MODEL, *options.FOLDS, *options.SHARED, options.REPORT)
def cross_validate(**flags: Any) -> None:
    """Refit FILE in folds, and score each on the rows that it left out.

    Exit codes are those of fit.
    """
    with fit_request(flags) as (client, body):
        job = run_job(client, "cross-validations", _in_folds(body, flags), flags)
        finish(client, job, flags, display_folds.show_cross_validation)


@click.command()
@options.apply(*options.MODEL, *options.FOLDS, options.MAX_GROUPS, *options.SHARED, options.REPORT)
def select(**flags: Any) -> None:
    """Say which groups of FILE to keep.

    Exit codes are those of fit.
    """
    with fit_request(flags) as (client, body):
        job = run_job(client, "selections", _in_folds(body, flags), flags)
        finish(client, job, flags, display_folds.show_selection)


def _in_folds(body: dict[str, Any], flags: dict[str, Any]) -> dict[str, Any]:
    return {"fit": body} | given(flags, "folds", "cluster", "time", "max_groups")


@click.command()
@click.argument("file", type=options.FILE, required=False)
@click.option("--response", help="The column of FILE whose mean and spread set the prior's scale.")
@options.apply(*options.FAMILY, *options.TERMS, *options.SHARED, options.REPORT)
def prior_check(file: IO[bytes] | None, **flags: Any) -> None:
    """Show what a prior believes. Without FILE, give each group as NAME=SIZE.

    Exit codes are those of fit.
    """
    if not flags["groups"]:
        raise click.UsageError("Give --group NAME=SIZE, or with FILE --group NAME=COLUMNS.")
    if file is None and given(flags, "spline", "lags", "interaction", "varying", "terms"):
        raise click.UsageError("Terms are made from columns. Give FILE.")
    if file is None and not all(size.isdecimal() for _, size in flags["groups"]):
        raise click.UsageError("Without FILE, give each --group as NAME=SIZE.")
    body = shared_fields(flags) | {
        name: flags[name] for name in ("draws", "seed") if flags[name] is not None
    }
    check_can_keep(flags)
    with connect(flags["url"], flags["api_key"]) as client, ExitStack() as uploads:
        if file is None:
            body["groups"] = {name: int(size) for name, size in flags["groups"]}
            if len(body["groups"]) < len(flags["groups"]):
                raise click.UsageError("A group is given two sizes. Give each --group once.")
        else:
            body["data"], names = uploads.enter_context(uploaded(client, file, flags))
            body |= roles(flags, names)
        finish(
            client, run_job(client, "prior-checks", body, flags), flags, display.show_prior_check
        )
