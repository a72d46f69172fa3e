"""The FastAPI application. Run as a module, it prints its OpenAPI document."""

import json
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager
from functools import cache
from importlib.metadata import version

from fastapi import FastAPI

from groupr2.settings import Settings
from service import openapi, problems
from service.gate import Gate
from service.resources import resources
from service.routes import datasets, jobs, operations, results


def create_app(settings: Settings, stopping: Callable[[], bool] = bool) -> FastAPI:
    """Once `stopping` is true, replies that are being held for a job's end go out as they are."""

    @asynccontextmanager
    async def lifespan(_: FastAPI) -> AsyncIterator[dict[str, object]]:
        async with resources(settings) as held:
            yield held | {"stopping": stopping}

    app = FastAPI(
        title="groupr2",
        version=version("groupr2"),
        summary="Bayesian linear regression with the Group-R2 prior",
        lifespan=lifespan,
        redoc_url=None,
        routes=[
            r for module in (jobs, results, datasets, operations) for r in module.router.routes
        ],
        exception_handlers=dict.fromkeys(problems.TRANSLATED, problems.translate),
    )
    app.add_middleware(Gate, settings=settings)
    app.openapi = cache(lambda: openapi.document(app))  # type: ignore[method-assign]
    return app


if __name__ == "__main__":
    print(json.dumps(create_app(Settings()).openapi(), indent=1))
