"""Temporary directories that do not outlive their process, even after kill -9."""

import os
import re
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import psutil

_ROOT = Path(tempfile.gettempdir())
_NAME = re.compile(r"groupr2-scratch-(\d+)-.*")


@contextmanager
def scratch_directory() -> Iterator[Path]:
    prefix = f"groupr2-scratch-{os.getpid()}-"
    with tempfile.TemporaryDirectory(prefix=prefix, dir=_ROOT, ignore_cleanup_errors=True) as path:
        yield Path(path)


def clear_scratch(dying: int | None = None) -> None:
    """Remove the directories of dead processes, and of one that is about to die."""
    for path in _ROOT.glob("groupr2-scratch-*"):
        match = _NAME.fullmatch(path.name)
        if match and (int(match[1]) == dying or not psutil.pid_exists(int(match[1]))):
            shutil.rmtree(path, ignore_errors=True)
