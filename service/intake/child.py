"""A process that does the work of one heavy request, or reads one file, and exits.

Parsing holds the GIL and can take gigabytes. Here it stalls no poll, its memory is capped and all
given back, and a parser that crashes takes nothing with it. The first line of its input is a
header, and the rest is the body.
"""

import asyncio
import json
import os
from importlib import import_module
from pkgutil import resolve_name
from typing import BinaryIO

from groupr2.errors import Problem
from groupr2.logs import describe
from groupr2.settings import Settings
from groupr2.store.connection import Store
from service.caller import Caller
from service.intake.budget import Budget, hold_to, hold_to_limits

# Loaded once, by the fork server. List here whatever a reader imports only when it is first used,
# as Arrow does pandas.
_PRELOADED = (
    "groupr2.tables.files",
    "groupr2.tables.files.readstat",
    "groupr2.tables.files.stata",
    "pandas",
)


def preload() -> None:
    """Only import here. Arrow starts its thread pools on first use, which is for each child."""
    for name in _PRELOADED:
        import_module(name)


def answer(source: BinaryIO) -> bytes:
    """A line of JSON, and what the work gave. A child that runs out of memory gives no answer."""
    settings, said, content = Settings(), dict[str, object](), b""
    hold_to_limits(settings, os.fstat(source.fileno()).st_size)
    try:
        # Not `asyncio.run`, whose tidying up needs a thread, for which there may be no memory left.
        content = asyncio.new_event_loop().run_until_complete(_accept(settings, source))
    except Problem as problem:
        said["problem"] = problem.document()
    except MemoryError:
        raise
    except Exception as error:
        if str(error) == "can't start new thread":
            raise MemoryError from error
        said["log"] = describe(error)
    return json.dumps(said).encode() + b"\n" + content


async def _accept(settings: Settings, source: BinaryIO) -> bytes:
    header = json.loads(source.readline())
    work, caller = resolve_name(header["work"]), Caller(Store(settings), header["owner"])
    if header["budget"]:
        hold_to(settings, Budget(*(getattr(settings, name) for name in header["budget"])))
    return bytes(await work(caller, source.read(), **header["arguments"]))
