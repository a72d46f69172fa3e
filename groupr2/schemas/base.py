"""What the schemas share."""

from typing import Annotated

from pydantic import BaseModel, ConfigDict, Field


class Request(BaseModel):
    """Something a caller sends: no unknown fields, no coercion, no NaN."""

    model_config = ConfigDict(
        extra="forbid", strict=True, allow_inf_nan=False, use_attribute_docstrings=True
    )


class Reply(BaseModel):
    """Something the service sends. A non-finite number in one is a bug, and raises."""

    model_config = ConfigDict(
        allow_inf_nan=False,
        use_attribute_docstrings=True,
        json_schema_serialization_defaults_required=True,
    )


Name = Annotated[str, Field(min_length=1)]
# Whole numbers up to here survive every JSON parser.
Seed = Annotated[int, Field(ge=0, le=2**53 - 1)]
Probability = Annotated[float, Field(gt=0, lt=1)]


class Summary(Reply):
    """A distribution; `lower` and `upper` bound its central interval."""

    mean: float
    sd: float
    median: float
    lower: float
    upper: float


class Notice(Reply):
    """A warning: a stable code, and a message that says what to change."""

    code: str
    message: str
