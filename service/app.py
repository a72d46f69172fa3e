"""The FastAPI application. Run as a module, it prints its OpenAPI document."""

import asyncio
import json
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager
from functools import cache
from importlib.metadata import version
from typing import cast

from fastapi import FastAPI
from fastapi_offline import FastAPIOffline

from groupr2.settings import Settings
from groupr2.store import health
from groupr2.store.connection import Store
from service import openapi, problems
from service.gate import Gate
from service.intake.children import Children
from service.resources import resources
from service.routes import datasets, jobs, operations, results


def create_app(
    settings: Settings, stopping: Callable[[], bool] = bool, children: Children | None = None
) -> FastAPI:
    """Once `stopping` is true, replies that are being held for a job's end go out as they are."""

    @asynccontextmanager
    async def lifespan(_: FastAPI) -> AsyncIterator[dict[str, object]]:
        async with resources(settings, children or Children()) as held:
            store = cast(Store, held["store"])
            warning = asyncio.create_task(health.warn_of_risks(store))
            yield held | {"stopping": stopping, "blob_probe": health.BlobProbe(store)}
            warning.cancel()

    # FastAPI, but /docs takes Swagger UI from this service and not from the internet.
    app = FastAPIOffline(
        title="groupr2",
        version=version("groupr2"),
        summary="Bayesian linear regression with the Group-R2 prior",
        lifespan=lifespan,
        redoc_url=None,
        static_url="/docs/assets",
        routes=[
            r for module in (jobs, results, datasets, operations) for r in module.router.routes
        ],
        exception_handlers=dict.fromkeys(problems.TRANSLATED, problems.translate),
    )
    app.add_middleware(Gate, settings=settings)
    app.openapi = cache(lambda: openapi.document(app))  # type: ignore[method-assign]
    openapi.build_off_the_loop(app)
    return app


if __name__ == "__main__":
    print(json.dumps(create_app(Settings()).openapi(), indent=1))
