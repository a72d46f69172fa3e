"""A JSON body to a request model, with every fault located."""

import json
from collections import Counter
from functools import cache
from typing import Any, TypeVar

import numpy as np
from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails

from groupr2.errors import BODY, InvalidInput, MalformedBody, invalid, pointer, quoted
from groupr2.limits import enforce
from groupr2.settings import Settings
from groupr2.tables.place import suggestion

_Model = TypeVar("_Model", bound=BaseModel)

_NOT_STRUCTURE = bytes(set(range(256)) - set(b'"[]{},'))
_STEP = np.zeros(256, np.int8)
_STEP[list(b"[{")], _STEP[list(b"]}")] = 1, -1

_TABLE_FORMS = (
    'From pandas, send {"columns": frame.to_dict("list")} or {"rows": frame.to_dict("records")}.'
)


class Census:
    """Counts a JSON body's values and nesting as it arrives, since parsing it can take 25 times
    its size."""

    def __init__(self, settings: Settings) -> None:
        self._settings, self._escape = settings, b""
        self._in_text = self._depth = self._values = self._containers = 0

    def feed(self, chunk: bytes) -> None:
        chunk = (self._escape + chunk).replace(b"\\\\", b"")
        self._escape = b"\\" if chunk.endswith(b"\\") else b""
        marks = np.frombuffer(chunk.replace(b'\\"', b"").translate(None, _NOT_STRUCTURE), np.uint8)
        if not len(marks):
            return
        in_text = (self._in_text + np.cumsum(marks == ord('"'), dtype=np.uint8)) & 1
        marks, self._in_text = marks[in_text == 0], int(in_text[-1])
        steps = _STEP[marks]
        deepest = self._depth + int(np.cumsum(steps, dtype=np.int32).max(initial=0))
        self._depth += int(steps.sum())
        self._values += int((marks == ord(",")).sum())
        self._containers += int((steps > 0).sum())
        settings = self._settings
        if deepest > settings.max_nesting:
            detail = f"The body nests deeper than {settings.max_nesting} levels. No request does."
            raise invalid(BODY, detail + " Send cells as plain numbers or texts.", code="too_deep")
        # Every row holds at least two cells; the slack is for the groups and settings.
        cells = max(self._values, 2 * self._containers) - 5 * settings.max_columns
        if cells > settings.max_cells:
            enforce(settings, "max_cells", cells, "cells", "Send fewer rows or columns.")


def parse(body: bytes) -> Any:
    # The standard parser takes NaN, 1e999 and lone surrogates, so that they can be pointed at.
    try:
        return json.loads(body, object_pairs_hook=_without_repeats)
    except json.JSONDecodeError as error:
        detail = f"{error.msg} at line {error.lineno}, column {error.colno}"
    except (ValueError, RecursionError):
        detail = "it is not UTF-8, or holds a number of thousands of digits"
    raise MalformedBody(f"The body is not valid JSON: {detail}.")


def validate(model: type[_Model], document: Any) -> _Model:
    try:
        return model.model_validate(document)
    except ValidationError as error:
        errors = error.errors(include_url=False, include_input=False)[:30]
    messages: dict[str, list[str]] = {}
    for each in errors:
        at, last = _locate(each, document)
        messages.setdefault(at, []).append(_message(each, last, model))
    # A union reports every branch. If one of them got further in, that is the one that was meant.
    raise InvalidInput(
        [
            (at, " Or: ".join(dict.fromkeys(said)))
            for at, said in messages.items()
            if not any(other.startswith(at + "/") for other in messages)
        ]
    )


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    found = dict(pairs)
    if len(found) < len(pairs):
        name = Counter(name for name, _ in pairs).most_common(1)[0][0]
        raise invalid(BODY, f"The name {quoted(name)} stands twice in one object. Keep one.")
    return found


def _locate(error: ErrorDetails, document: Any) -> tuple[str, str]:
    """The pointer, without the names of union branches, and the last field on the way."""
    path: list[str | int] = []
    for part in error["loc"]:
        in_list = isinstance(document, list) and isinstance(part, int)
        if in_list or (isinstance(document, dict) and part in document):
            path.append(part)
            document = document[part]
    if error["type"] == "missing":
        path.append(error["loc"][-1])
    return pointer(*path), next((part for part in reversed(path) if isinstance(part, str)), "body")


def _message(error: ErrorDetails, field: str, model: type[BaseModel]) -> str:
    within_fit = error["loc"][1:] if error["loc"][:1] == ("fit",) else error["loc"]
    match error["type"]:
        case "list_type" | "dict_type" if {"columns", "rows"} & set(within_fit[1:2]):
            return f"{quoted(field)}: {error['msg']}. {_TABLE_FORMS}"
        case "extra_forbidden" if within_fit[:-1] in (("data",), ("test_data",)):
            hint = suggestion(field, ["columns", "rows", "dataset"])
            return f"There is no field {quoted(field)} here.{hint} {_TABLE_FORMS}"
        case "extra_forbidden":
            known = _field_names(model) - {field}
            remedy = suggestion(field, sorted(known)) or " Remove it."
            return f"There is no field {quoted(field)} here.{remedy}"
        case "missing":
            return f"The field {quoted(field)} is required. Add it."
        case "model_type":
            return f"{quoted(field)} should be an object."
        case "value_error":
            return error["msg"].removeprefix("Value error, ")
    return f"{quoted(field)}: {error['msg']}."


@cache
def _field_names(model: type[BaseModel]) -> frozenset[str]:
    schema = model.model_json_schema()
    objects = [schema, *schema.get("$defs", {}).values()]
    return frozenset(name for each in objects for name in each.get("properties", ()))
