"""A process that accepts one large body or one file, and exits.

Parsing holds the GIL and can take gigabytes. Here it stalls no poll, its memory is capped and all
given back, and a parser that crashes takes nothing with it. The first line of its input is a
header, and the rest is the body.
"""

import asyncio
import json
import resource
import signal
from contextlib import suppress
from importlib import import_module
from typing import BinaryIO

from groupr2.errors import Problem
from groupr2.logs import describe
from groupr2.settings import Settings
from groupr2.store.connection import Store
from service.caller import Caller
from service.intake.submission import accept_dataset, accept_job

_MOST_SECONDS = 600
# Loaded once, by the fork server. List here whatever a reader imports only when it is first used,
# as Arrow does pandas.
_PRELOADED = ("groupr2.tables.files", "groupr2.tables.files.readstat", "pandas")


def preload() -> None:
    """Only import here. Arrow starts its thread pools on first use, which is for each child."""
    for name in _PRELOADED:
        import_module(name)


def answer(source: BinaryIO) -> bytes:
    """JSON, without a newline. A child that runs out of memory gives no answer."""
    settings, said = Settings(), dict[str, object]()
    # So that a parser that never ends cannot keep its place.
    signal.alarm(_MOST_SECONDS)
    with suppress(ValueError, OSError):
        resource.setrlimit(resource.RLIMIT_DATA, (settings.intake_max_bytes,) * 2)
    try:
        said["id"] = asyncio.run(_accept(settings, source))
    except Problem as problem:
        said["problem"] = problem.document()
    except MemoryError:
        raise
    except Exception as error:
        said["log"] = describe(error)
    return json.dumps(said).encode()


async def _accept(settings: Settings, source: BinaryIO) -> str:
    header = json.loads(source.readline())
    caller = Caller(Store(settings), header.pop("owner"), isolated=True)
    if "kind" in header:
        return await accept_job(caller, source.read(), **header)
    return await accept_dataset(caller, source.read(), **header)
