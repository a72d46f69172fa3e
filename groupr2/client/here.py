"""What the service does at its door, done in this process: reading tables, and refusing."""

import json
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any, TypeVar

from pydantic import BaseModel

from groupr2.client.errors import JobFailed, from_problem
from groupr2.client.session import as_json
from groupr2.errors import JobFailure, Problem, invalid, quoted
from groupr2.preparation.given import Given
from groupr2.preparation.validation import validate
from groupr2.schemas.dataset import ReadOptions
from groupr2.schemas.table import TableSpec
from groupr2.settings import Settings
from groupr2.tables.files import read_file
from groupr2.tables.files.read import Read
from groupr2.tables.place import Place

_Request = TypeVar("_Request", bound=BaseModel)


@contextmanager
def client_errors() -> Iterator[None]:
    """The library's problems, as the client would raise them."""
    try:
        yield
    except JobFailure as problem:
        raise JobFailed(problem.document()) from problem
    except Problem as problem:
        raise from_problem(problem.document(), problem.status) from None


def validated(model: type[_Request], body: Mapping[str, Any]) -> _Request:
    return validate(model, json.loads(as_json(body)))


class Tables:
    """A `Reader`. Frames too are read as files, so that they mean what they would in a service."""

    def __init__(self, settings: Settings) -> None:
        self._settings, self._read = settings, dict[str, Read]()

    def upload(self, content: bytes, options: dict[str, Any]) -> dict[str, Any]:
        with client_errors():
            read = read_file(content, validated(ReadOptions, options), self._settings)
        self._read[name := str(len(self._read))] = read
        return {"id": name, "columns": [{"name": column} for column in read.table]}

    def discard(self, dataset_id: str) -> None:
        """They all go with this object."""

    def given(self, field: str, spec: TableSpec) -> Given:
        place = Place(field, spec)
        if (read := self._read.get(spec.dataset or "")) is None:
            detail = f"Dataset {quoted(spec.dataset)} is in a service. Give its frame or its file."
            raise invalid(f"{place.table}/dataset", detail)
        return Given(place, read.table, read.notices)

    def given_if_any(self, field: str, spec: TableSpec | None) -> Given | None:
        return None if spec is None else self.given(field, spec)
