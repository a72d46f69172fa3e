"""Importing a process's libraries without the garbage collector."""

import gc
from collections.abc import Iterator
from contextlib import contextmanager


@contextmanager
def lasting_imports() -> Iterator[None]:
    """What is made in here lasts as long as the process, so the collector need never visit it.

    That spares time at the start and at the exit, and a forked child goes on sharing the pages.
    """
    gc.disable()
    try:
        yield
    finally:
        gc.freeze()
        gc.enable()
