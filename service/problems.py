"""The one translator from exceptions to RFC 9457 replies."""

import json
from http import HTTPMethod, HTTPStatus

from fastapi import Request, Response
from fastapi.exceptions import RequestValidationError
from starlette.exceptions import HTTPException
from starlette.routing import Match

from groupr2.errors import InvalidInput, Problem, pointer, quoted

MEDIA_TYPE = "application/problem+json"
_HEADERS = {
    401: {"WWW-Authenticate": "Bearer"},
    429: {"Retry-After": "5"},
    503: {"Retry-After": "2"},
}


def reply(problem: Problem) -> Response:
    headers = _HEADERS.get(problem.status)
    return Response(json.dumps(problem.document()), problem.status, headers, MEDIA_TYPE)


async def translate(request: Request, error: Exception) -> Response:
    if isinstance(error, Problem):
        request.state.problem_code = error.code
        return reply(error)
    if isinstance(error, RequestValidationError):
        faults = [
            (pointer(*e["loc"]), f"{quoted(e['loc'][-1])}: {e['msg']}.") for e in error.errors()
        ]
        return reply(InvalidInput(faults))
    assert isinstance(error, HTTPException)
    status = HTTPStatus(error.status_code)
    problem = Problem(f"{status.phrase}. /docs lists the routes.", code=status.name.lower())
    problem.status, problem.title = status.value, status.phrase
    response = reply(problem)
    response.headers.update(error.headers or {})
    if status == HTTPStatus.METHOD_NOT_ALLOWED:
        response.headers["Allow"] = ", ".join(_allowed(request))
    return response


def _allowed(request: Request) -> list[str]:
    """Starlette names only the methods of the first route that has this path."""
    scope, routes = request.scope, request.app.routes
    root = scope.get("app_root_path", scope["root_path"])
    target = {"type": "http", "path": scope["path"], "root_path": root, "headers": []}
    methods = [
        str(method)
        for method in HTTPMethod
        if any(route.matches(target | {"method": method})[0] is Match.FULL for route in routes)
    ]
    # A folder of files matches every method, and then serves only these.
    return ["GET", "HEAD"] if len(methods) == len(HTTPMethod) else methods


TRANSLATED = (Problem, RequestValidationError, HTTPException)
