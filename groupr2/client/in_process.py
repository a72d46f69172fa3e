"""Fitting in the caller's process, with no service."""

import sys
import time
from collections.abc import Mapping
from threading import Event
from typing import Any

from numba.core.event import Listener, install_listener

from groupr2.client.errors import invalid, warn
from groupr2.client.here import Tables, client_errors, validated
from groupr2.client.model import Model
from groupr2.client.patterns import Columns
from groupr2.client.progress import progress_bar
from groupr2.client.requests import with_sampler, with_table
from groupr2.client.tables import Data
from groupr2.fitting import fit as library
from groupr2.fitting.sampling import Budget
from groupr2.limits import Limits
from groupr2.processes import usable_cores
from groupr2.saving.outputs import outputs_of
from groupr2.schemas.base import Notice
from groupr2.schemas.fit import FitRequest
from groupr2.settings import Settings


def fit(
    data: Data,
    response: str,
    groups: Mapping[str, Columns] | None = None,
    *,
    progress: bool | None = None,
    cores: int | None = None,
    wait: bool = True,
    **fields: Any,
) -> Model:
    """As `Client.fit`, with the same draws for a seed, and the limits of the GROUPR2_ settings.

    `progress` shows a bar, which by default only a terminal or a notebook gets. The chains share
    `cores` threads: all of the machine's unless given, and no number depends on it.
    """
    if not wait:
        raise invalid("A fit in this process has no job to return. Use Client.fit, or drop wait.")
    if cores is not None and cores < 1:
        raise invalid(f"cores is {cores}. Give 1 or more.")
    settings, over = Settings(), Event()
    tables, fields = (
        Tables(settings),
        with_sampler(fields) | {"response": response, "groups": groups},
    )
    with (
        client_errors(),
        with_table(tables, data, fields) as (body, dataset),
        progress_bar(progress, "preparing") as show,
        install_listener("numba:compile", _CompileNotice(said=progress is False)),
    ):

        def report(phase: str, fraction: float) -> None:
            # Ctrl-C reaches only the main thread, and this ends the chains on the others.
            if over.is_set():
                raise KeyboardInterrupt
            show(phase, fraction)

        request, deadline = validated(FitRequest, body), time.time() + settings.job_timeout_seconds
        budget = Budget(cores or usable_cores(), settings.stan_runtime, deadline, report)
        given = (
            tables.given("data", request.data),
            tables.given_if_any("test_data", request.test_data),
        )
        try:
            finished = library.fit(request, *given, Limits(settings), budget, _warn)
        finally:
            over.set()
    _warn(finished.result.warnings)
    return Model(outputs_of(finished), dataset)


class _CompileNotice(Listener):
    """Without it, the first fit after an install seems to hang."""

    def __init__(self, said: bool) -> None:
        self.said = said

    def on_start(self, event: object) -> None:
        if not self.said:
            self.said = True
            print("Compiling the samplers, once. It takes a minute or two.", file=sys.stderr)

    def on_end(self, event: object) -> None:
        pass


def _warn(notices: list[Notice]) -> None:
    warn(each.model_dump() for each in notices)
