"""A request's JSON to its model, with every fault located."""

from functools import cache
from typing import Any, TypeVar

from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails

from groupr2.errors import InvalidInput, pointer, quoted
from groupr2.tables.place import suggestion

_Model = TypeVar("_Model", bound=BaseModel)

_TABLE_FORMS = (
    'From pandas, send {"columns": frame.to_dict("list")} or {"rows": frame.to_dict("records")}.'
)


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
