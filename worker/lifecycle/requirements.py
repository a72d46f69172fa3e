"""What a worker needs of its machine and of Redis. It takes no job until all is there."""

import asyncio
import logging
import os
import shutil
import sys
import tempfile
import time
from contextlib import suppress
from importlib import import_module
from pathlib import Path

import groupr2
from groupr2.choices import Queue
from groupr2.engines import cmdstan_install
from groupr2.errors import Unavailable
from groupr2.settings import Settings
from groupr2.store.connection import Store
from groupr2.store.health import check_redis

CMDSTAN_REMEDY = "Point CMDSTAN at a working one, or set GROUPR2_STAN_RUNTIME=stanli."
_RETRY_SECONDS = 2.0

log = logging.getLogger(__name__)


def await_requirements(settings: Settings, queue: Queue) -> None:
    told = None
    while fault := (
        _numba_fault()
        or _stanli_fault()
        or _cmdstan_fault(settings, queue)
        or asyncio.run(_redis_fault(settings))
    ):
        if fault != told:
            log.error("worker not ready", extra={"queue": queue, "cause": fault})
        told = fault
        time.sleep(_RETRY_SECONDS)


def _numba_fault() -> str | None:
    """The places that numba tries, in its order. Importing it to ask would slow the start."""
    user = os.environ.get("XDG_CACHE_HOME") or cmdstan_install.home() / ".cache"
    if sys.platform == "darwin":
        user = cmdstan_install.home() / "Library" / "Caches"
    places = [
        os.environ.get("NUMBA_CACHE_DIR"),
        Path(groupr2.__file__).parent / "stats" / "__pycache__",
        Path(user, "numba"),
    ]
    if any(_writable(Path(place)) for place in places if place):
        return None
    return "numba has no folder for its cache. Set NUMBA_CACHE_DIR to one that can be written."


def _stanli_fault() -> str | None:
    try:
        import_module("stanli")
    except Exception as error:
        return f"stanli cannot be loaded ({error}). Install it again."
    return None


def _cmdstan_fault(settings: Settings, queue: Queue) -> str | None:
    if queue == "quick" or settings.stan_runtime == "stanli":
        return None
    path, cache = cmdstan_install.location(), cmdstan_install.cache_directory()
    if fault := cmdstan_install.fault():
        if settings.stan_runtime == "cmdstan":
            return f"{fault} {CMDSTAN_REMEDY}"
        if path is not None:
            log.warning("using stanli in place of CmdStan", extra={"cause": fault})
        return None
    if path is None or any(cache.glob("*/*.bin")):
        return None
    if not _writable(cache):
        return f"CmdStan's cache, {cache}, cannot be written. Set XDG_CACHE_HOME to another folder."
    if not shutil.which(os.environ.get("MAKE", "make")) or not (path / "src").is_dir():
        return f"The CmdStan in {path} cannot compile without make and its src. {CMDSTAN_REMEDY}"
    return None


async def _redis_fault(settings: Settings) -> str | None:
    """Celery waits out a Redis that is away, but would fail on a cluster without saying why."""
    store = Store(settings)
    try:
        await check_redis(store)
    except Unavailable as problem:
        if problem.code == "store_unsupported":
            return problem.detail
    finally:
        await store.close()
    return None


def _writable(folder: Path) -> bool:
    with suppress(OSError):
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
        return True
    return False
