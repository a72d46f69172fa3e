"""Which CmdStan is installed, and whether it can be used.

A starting worker asks, so this finds it as cmdstanpy does but without that slow import.
"""

import os
import re
from contextlib import suppress
from importlib.metadata import version
from pathlib import Path


class CmdStanFailure(Exception):
    """Why CmdStan failed, with nothing of a caller's data, so that it may be logged."""


def home() -> Path:
    # `Path.home` raises for a container's user who has none.
    return Path(os.path.expanduser("~"))  # noqa: PTH111


def location() -> Path | None:
    if given := os.environ.get("CMDSTAN"):
        return Path(given)
    return max((home() / ".cmdstan").glob("cmdstan-*"), key=_version, default=None)


def fault() -> str | None:
    """Why there is no CmdStan that this cmdstanpy can drive, if there is none."""
    if (path := location()) is None:
        return "There is no CmdStan in CMDSTAN or ~/.cmdstan."
    if not (found := _version(path)):
        return f"{path} is not a CmdStan: it has no makefile that gives a version."
    oldest = (2, 35) if version("cmdstanpy").startswith("1.") else (2, 37)
    if found < oldest:
        return (
            f"The CmdStan in {path} is {found[0]}.{found[1]}, and {oldest[0]}.{oldest[1]} or "
            "later is needed."
        )
    return None


def cache_directory() -> Path:
    """Where compiled programs are kept."""
    return Path(os.environ.get("XDG_CACHE_HOME") or home() / ".cache") / "groupr2"


def _version(path: Path) -> tuple[int, ...]:
    with suppress(OSError):
        text = (path / "makefile").read_text(errors="replace")
        if match := re.search(r"CMDSTAN_VERSION := (\d+)\.(\d+)\.(\d+)", text):
            return tuple(map(int, match.groups()))
    return ()
