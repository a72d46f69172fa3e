"""A process that accepts one large body or one file, and exits.

Parsing holds the GIL and can take gigabytes. Here it stalls no poll, its memory is capped and all
given back, and a parser that crashes takes nothing with it. The first line of standard input is
the order, and the rest is the body.
"""

import asyncio
import json
import resource
import signal
import sys
from contextlib import suppress
from typing import Any

from groupr2.errors import Problem
from groupr2.logs import describe
from groupr2.settings import Settings
from groupr2.store.connection import Store
from service.intake.caller import Caller
from service.intake.submission import accept_dataset, accept_job

_MOST_SECONDS = 600


async def _accept(settings: Settings, order: dict[str, Any]) -> str:
    caller = Caller(Store(settings), order.pop("owner"), isolated=True)
    if "kind" in order:
        return await accept_job(caller, sys.stdin.buffer.read(), **order)
    return await accept_dataset(caller, sys.stdin.buffer.read(), **order)


def main() -> None:
    settings, answer = Settings(), dict[str, object]()
    # So that a parser that never ends cannot keep its place, or outlive a killed API for long.
    signal.alarm(_MOST_SECONDS)
    with suppress(ValueError, OSError):
        resource.setrlimit(resource.RLIMIT_DATA, (settings.intake_max_bytes,) * 2)
    try:
        answer["id"] = asyncio.run(_accept(settings, json.loads(sys.stdin.buffer.readline())))
    except Problem as problem:
        answer["problem"] = problem.document()
    except MemoryError:
        sys.exit(1)
    except Exception as error:
        answer["log"] = describe(error)
    print(json.dumps(answer))


if __name__ == "__main__":
    main()
