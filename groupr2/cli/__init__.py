"""The `groupr2` command: it starts the service's parts as processes, and talks HTTP to them."""

import click

from groupr2.cli.admin import admin
from groupr2.cli.ask import cross_validate, fit, prior_check, select
from groupr2.cli.run import api, check_worker, serve, worker


@click.group(
    commands=[serve, api, worker, check_worker, admin, fit, cross_validate, select, prior_check]
)
@click.version_option(package_name="groupr2")
def main() -> None:
    """Bayesian linear regression with the Group-R2 prior."""
