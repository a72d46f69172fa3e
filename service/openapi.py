"""The OpenAPI document: what routes declare, and what FastAPI cannot see for itself."""

from typing import Any

from fastapi import APIRouter, FastAPI
from fastapi.openapi.utils import get_openapi
from pydantic.json_schema import models_json_schema
from starlette.routing import Route
from starlette.types import Receive, Scope, Send

from groupr2.schemas.job import ProblemDocument
from groupr2.schemas.job_record import JobChange
from groupr2.schemas.prediction import PredictRequest
from groupr2.schemas.problem_codes import ALL_CODES, CODES, IN_FAILED_JOBS
from service.kinds import KINDS
from service.problems import MEDIA_TYPE
from service.threads import DOCUMENT, on

_REFERENCE = "#/components/schemas/{model}"
_ERRORS = {
    400: "The body is not JSON.",
    401: "The service has API keys, and the request has none of them.",
    404: "There is no such thing, or it is another key's.",
    409: "The job has not succeeded, or is not of a kind that has this.",
    410: "The draws have expired or been deleted, or something stored is lost or damaged.",
    413: "Past a size limit; `detail` names the setting.",
    415: "The body is compressed, or not marked as JSON.",
    422: "Something in the request is wrong; `errors` says where, and what to change.",
    429: "Too many jobs are unfinished. See `Retry-After`.",
    503: "Redis or the blob store is away or full, or no worker is alive. See `Retry-After`.",
}


def _header(name: str, description: str, example: str) -> dict[str, Any]:
    schema = {"type": "string"}
    return {
        "name": name,
        "in": "header",
        "description": description,
        "schema": schema,
        "example": example,
    }


BINARY = {"schema": {"type": "string", "format": "binary"}}
PREFER = _header("Prefer", "`wait=N` holds the reply until the job ends, up to a cap.", "wait=30")
IDEMPOTENCY_KEY = _header("Idempotency-Key", "The same key and body give the same job.", "order-1")


def new_router(tag: str) -> APIRouter:
    # A route's name is its operation id, and so the function's name in a generated client.
    return APIRouter(tags=[tag], generate_unique_id_function=lambda route: route.name)


def reference(model: type) -> dict[str, str]:
    return {"$ref": _REFERENCE.format(model=model.__name__)}


def errors(*statuses: int) -> dict[int | str, dict[str, Any]]:
    content = {MEDIA_TYPE: {"schema": reference(ProblemDocument)}}
    return {status: {"description": _ERRORS[status], "content": content} for status in statuses}


def document(app: FastAPI) -> dict[str, Any]:
    schema = get_openapi(
        title=app.title, version=app.version, summary=app.summary, routes=app.routes
    )
    # These routes read their own bodies, so their models are added here.
    bodies = (JobChange, PredictRequest, *(kind.request for kind in KINDS.values()))
    models = [(model, "validation") for model in bodies]
    _, requests = models_json_schema(models, ref_template=_REFERENCE)  # type: ignore[arg-type]
    schema["components"]["schemas"] |= requests["$defs"]
    _tell_jobs_apart(schema["components"]["schemas"])
    _list_codes(schema["components"]["schemas"])
    schema["components"]["securitySchemes"] = {"bearer": {"type": "http", "scheme": "bearer"}}
    for path, operations in schema["paths"].items():
        for operation in operations.values():
            if path.startswith("/v1/"):
                operation["security"] = [{}, {"bearer": []}]
    return schema


def _tell_jobs_apart(schemas: dict[str, Any]) -> None:
    """`Job` stays as it was, and is also one of a schema for each kind, whose result is typed."""
    job, mapping = schemas["Job"], {}
    for kind in KINDS:
        stem = kind.title().replace("_", "")
        result = {"anyOf": [{"$ref": _REFERENCE.format(model=f"{stem}Result")}, {"type": "null"}]}
        own = {
            "kind": {"type": "string", "const": kind},
            "result": job["properties"]["result"] | result,
        }
        schemas[f"{stem}Job"] = job | {"title": f"{stem}Job", "properties": job["properties"] | own}
        mapping[kind] = _REFERENCE.format(model=f"{stem}Job")
    job["oneOf"] = [{"$ref": each} for each in mapping.values()]
    job["discriminator"] = {"propertyName": "kind", "mapping": mapping}


def _list_codes(schemas: dict[str, Any]) -> None:
    """`code` itself stays any text, or a generated client would fail on one that is added later."""
    schemas["ProblemCode"] = {"title": "ProblemCode", "type": "string", "enum": ALL_CODES}
    by_status = [*CODES.items(), ("In a failed job", IN_FAILED_JOBS)]
    lines = [f"- {status}: {', '.join(codes.split())}" for status, codes in by_status]
    head = "One of `ProblemCode`, or a code that a later release adds."
    about = {"description": "\n".join([head, "", *lines]), "examples": ALL_CODES}
    schemas["ProblemDocument"]["properties"]["code"] |= about


def build_off_the_loop(app: FastAPI) -> None:
    """FastAPI's route would build the document on the event loop, which takes half a second."""
    (route,) = (r for r in app.routes if isinstance(r, Route) and r.path == app.openapi_url)
    serve = route.app

    async def built_first(scope: Scope, receive: Receive, send: Send) -> None:
        await on(DOCUMENT, app.openapi)
        await serve(scope, receive, send)

    route.app = built_first
