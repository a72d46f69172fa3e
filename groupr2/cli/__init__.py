"""The `groupr2` command: it starts the service's parts as processes, and talks HTTP to them."""

from importlib import import_module

import click

from groupr2.loading import lasting_imports

# Each is imported when it is called, since those that ask and those that serve share few libraries.
_MODULES = {
    **dict.fromkeys(["serve", "api", "worker", "check-worker"], "run"),
    **dict.fromkeys(["fit", "cross-validate", "select", "prior-check"], "ask"),
    **dict.fromkeys(["predict", "compare", "jobs"], "stored"),
    "admin": "admin",
}


class _LazyGroup(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return sorted(_MODULES)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in _MODULES:
            return None
        with lasting_imports():
            module = import_module(f"{__name__}.{_MODULES[cmd_name]}")
        command: click.Command = getattr(module, cmd_name.replace("-", "_"))
        return command


@click.group(cls=_LazyGroup)
@click.version_option(package_name="groupr2")
def main() -> None:
    """Bayesian regression with the Group-R2 prior."""
