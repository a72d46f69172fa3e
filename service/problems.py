"""The one translator from exceptions to RFC 9457 replies."""

import json
from http import HTTPStatus

from fastapi import Request, Response
from fastapi.exceptions import RequestValidationError
from starlette.exceptions import HTTPException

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


async def translate(_: Request, error: Exception) -> Response:
    if isinstance(error, Problem):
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
    return response


TRANSLATED = (Problem, RequestValidationError, HTTPException)
