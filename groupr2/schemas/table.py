"""Tables in requests, and how their columns are to be used."""

from typing import Annotated, Any, Literal, Self, get_args

from pydantic import Field, WithJsonSchema, model_validator

from groupr2.choices import UnseenLevels as UnseenLevels
from groupr2.choices import WeightKind
from groupr2.schemas.base import Id, Name, Request
from groupr2.schemas.terms import TermSpec

# Cells are checked by `groupr2.tables`, which sees only the columns in use and can name the row.
Cell = Annotated[
    Any, WithJsonSchema({"anyOf": [{"type": t} for t in ("number", "string", "boolean", "null")]})
]

_KINDS = get_args(WeightKind)


class TableSpec(Request):
    """Exactly one of `columns`, `rows` and `dataset`. Columns that no field names are ignored."""

    columns: Annotated[dict[str, list[Cell]], Field(fail_fast=True)] | None = None
    rows: Annotated[list[dict[str, Cell]], Field(fail_fast=True)] | None = None
    dataset: Id | None = None

    @model_validator(mode="after")
    def _one_form(self) -> Self:
        if sum(form is not None for form in (self.columns, self.rows, self.dataset)) != 1:
            raise ValueError("Give a table as exactly one of columns, rows and dataset.")
        return self


class WeightsSpec(Request):
    column: Name
    kind: WeightKind
    """`frequency`: the row stands for so many equal rows. `precision`: its variance is divided by
    this. `sampling`: it stands for so much of a population."""

    @model_validator(mode="before")
    @classmethod
    def _has_a_kind(cls, given: Any) -> Any:
        if isinstance(given, str) or (isinstance(given, dict) and given.get("kind") not in _KINDS):
            raise ValueError(
                'Give weights as {"column": ..., "kind": ...}. There is no default kind, since '
                "each gives other intervals.\n"
                "frequency: the row stands for so many equal rows.\n"
                "precision: the row's variance is divided by it, as for a mean of so many values.\n"
                "sampling: the row stands for so much of a population, as in a survey."
            )
        return given


class CodingOptions(Request):
    terms: dict[Name, TermSpec] = Field(default_factory=dict)
    """Splines, lags, interactions and varying terms by name. Groups list them like columns."""
    categorical: list[Name] = Field(default_factory=list)
    """Columns to treat as categories although they look numeric."""
    level_coding: Literal["reference", "symmetric"] = "reference"
    """`symmetric` gives every level in a group an indicator, so that their names do not matter."""
    reference_levels: dict[Name, str | float | bool] = Field(default_factory=dict)
    """For a categorical column, the level that the others are set against."""
    drop_incomplete: bool = False
    """Drop the rows that lack a value in a column in use, rather than refuse them."""
    drop_constant: bool = False
    """Leave out the predictors that do not vary, rather than refuse them."""
    impute: bool = False
    """Keep the rows that lack predictors, here and in the fit's predictions."""
    weights: WeightsSpec | None = None
