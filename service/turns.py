"""A few places, at which owners take turns."""

import asyncio
from collections import Counter, deque
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager


class Turns:
    """A free place goes to the waiting owner who holds fewest, and among equals in rotation.

    One more place is kept for an owner who holds none. So however much one owner sends, another
    need not wait even for the work that is under way.
    """

    def __init__(self, places: int) -> None:
        self._places, self._held = places, Counter[str]()
        self._waiting: dict[str, deque[asyncio.Future[None]]] = {}

    @asynccontextmanager
    async def turn(self, owner: str) -> AsyncIterator[None]:
        ticket: asyncio.Future[None] = asyncio.get_running_loop().create_future()
        self._waiting.setdefault(owner, deque()).append(ticket)
        self._admit()
        try:
            await ticket
            yield
        finally:
            # One that left before its turn is passed over when that comes.
            if not ticket.cancelled():
                self._held[owner] -= 1
                self._admit()

    def _admit(self) -> None:
        while self._waiting:
            owner = min(self._waiting, key=self._held.__getitem__)
            if self._held.total() >= self._places + (not self._held[owner]):
                return
            line = self._waiting.pop(owner)
            ticket = line.popleft()
            if line:
                self._waiting[owner] = line
            if not ticket.cancelled():
                self._held[owner] += 1
                ticket.set_result(None)
