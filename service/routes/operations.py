"""Probes and metrics. They need no key, and tell nothing about any one job."""

from fastapi import Request, Response
from fastapi.responses import PlainTextResponse

from groupr2.errors import Unavailable
from groupr2.schemas.job import Health
from groupr2.store import health
from groupr2.store.snapshot import snapshot
from service import metrics
from service.openapi import errors, new_router

router = new_router("operations")


@router.head("/healthz", include_in_schema=False)
@router.get("/healthz", summary="The API is alive")
async def healthz() -> Health:
    return Health(status="ok")


@router.head("/readyz", include_in_schema=False)
@router.get(
    "/readyz",
    summary="Redis takes writes, the blob store answers, and each queue has a worker",
    responses=errors(503),
)
async def readyz(request: Request) -> Health:
    await health.check_redis(request.state.store)
    # A full store is still ready, since it serves reads and the deletions that make room.
    await request.state.blob_probe.free_bytes()
    for queue, names in (await health.live_workers(request.state.store)).items():
        if not names:
            raise Unavailable(f"No worker is alive on the {queue} queue.", code="no_worker")
    return Health(status="ok")


@router.head("/metrics", include_in_schema=False)
@router.get(
    "/metrics",
    summary="Prometheus metrics",
    response_class=PlainTextResponse,
    responses=errors(503),
)
async def get_metrics(request: Request) -> Response:
    text = metrics.render(await snapshot(request.state.store, request.state.blob_probe))
    return Response(text, media_type="text/plain; version=0.0.4; charset=utf-8")
