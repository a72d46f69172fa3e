"""What the schemas share."""

import secrets
from typing import Annotated

from pydantic import BaseModel, ConfigDict, Field


class Request(BaseModel):
    """Something a caller sends: no unknown fields, no coercion, no NaN."""

    model_config = ConfigDict(
        extra="forbid",
        strict=True,
        allow_inf_nan=False,
        use_attribute_docstrings=True,
        defer_build=True,
    )


class Reply(BaseModel):
    """Something the service sends. A non-finite number in one is a bug, and raises.

    Stored replies are sent as they were written, so a field that older ones lack needs a default.
    """

    model_config = ConfigDict(allow_inf_nan=False, use_attribute_docstrings=True, defer_build=True)


def forgo_descriptions() -> None:
    """Schemas imported after this skip parsing their source for text that only OpenAPI shows."""
    for base in (Request, Reply):
        base.model_config["use_attribute_docstrings"] = False


# For a reply whose fields are all sent, whether or not they have a default.
ALL_SENT = ConfigDict(json_schema_serialization_defaults_required=True)


Name = Annotated[str, Field(min_length=1)]
Id = Annotated[str, Field(pattern=r"^[A-Za-z0-9_-]{1,64}$")]
# Whole numbers up to here survive every JSON parser.
Seed = Annotated[int, Field(ge=0, le=2**53 - 1)]
Probability = Annotated[float, Field(gt=0, lt=1)]


MOST_LABELS = 16
Labels = Annotated[
    dict[
        Annotated[str, Field(min_length=1, max_length=64, pattern=r"^[^=]+$")],
        Annotated[str, Field(max_length=256)],
    ],
    Field(max_length=MOST_LABELS),
]


class JobRequest(Request):
    labels: Labels = Field(default_factory=dict)
    """Your own notes on the job, by name. The list of jobs shows them, and filters by them."""
    keep: bool = False
    """Keep the job, and a fit's draws, until they are deleted."""


def seed_or_new(seed: int | None) -> int:
    """Chosen on submission, so that every attempt at a job gives the same numbers."""
    return secrets.randbelow(2**31) if seed is None else seed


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


class Estimate(Reply):
    """A sum of log predictive densities over `n` rows, on the scale of the response."""

    estimate: float
    se: float | None
    n: int


class Histogram(Reply):
    """`mass[i]` is the probability between `edges[i]` and `edges[i + 1]`."""

    edges: list[float]
    mass: list[float]
