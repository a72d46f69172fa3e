"""What an API process holds while it runs. Each becomes an attribute of `request.state`."""

from collections.abc import AsyncIterator
from contextlib import asynccontextmanager

from groupr2.settings import Settings
from groupr2.store import upkeep
from groupr2.store.connection import Store
from service.intake.children import Children


@asynccontextmanager
async def resources(settings: Settings, children: Children) -> AsyncIterator[dict[str, object]]:
    store = Store(settings)
    # Here and not in a worker, since the S3 client hangs in the children of a process that used it.
    tending = await upkeep.start(store)
    yield {"store": store, "children": children}
    children.stop()
    tending.cancel()
    await store.close()
