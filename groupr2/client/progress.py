"""The progress bar."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from rich.console import Console
from rich.progress import Progress


@contextmanager
def progress_bar(wanted: bool | None, phase: str) -> Iterator[Callable[[str, float], None]]:
    """What to tell of the phase and the fraction done. Unless it is `wanted` or not, only a
    terminal or a notebook gets a bar."""
    forced = True if wanted or "ipykernel" in sys.modules else None
    console = Console(stderr=True, force_jupyter=False, force_terminal=forced)
    with Progress(
        console=console,
        transient=True,
        disable=wanted is False or not console.is_terminal,
        redirect_stdout=False,
        redirect_stderr=False,
    ) as bar:
        line = bar.add_task(phase, total=1)
        yield lambda phase, fraction: bar.update(line, description=phase, completed=fraction)
