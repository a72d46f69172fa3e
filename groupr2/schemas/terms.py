"""Derived columns as a request declares them, and their effects as a result gives them."""

from typing import Annotated, Literal, Self, get_args

from pydantic import (
    Discriminator,
    Field,
    Tag,
    ValidationError,
    ValidatorFunctionWrapHandler,
    field_validator,
    model_validator,
)

from groupr2.schemas.base import Name, Reply, Request, Summary

MOST_FACTORS = 4
# From the shortest to the longest.
CalendarStep = Literal["hour", "day", "business_day", "week", "month", "quarter", "year"]


class SplineSpec(Request):
    spline: Name
    """A column of numbers, or of dates, which are taken as elapsed days."""
    df: Annotated[int, Field(ge=1, le=50)] = 5
    """How many columns it has: a line, and then ever rougher curves."""

    @property
    def reads(self) -> dict[tuple[str | int, ...], str]:
        """The names that a term is made of, each by where in the term it stands."""
        return {("spline",): self.spline}

    @property
    def width(self) -> int:
        """Its columns, as far as that is known without the table."""
        return self.df


class LagsSpec(Request):
    lags: Name
    """Any column, the response included."""
    orders: Annotated[list[Annotated[int, Field(ge=0, le=10**6)]], Field(min_length=1)]
    """How many steps back each lag looks."""
    time: Name | None = None
    """The column that orders the rows: numbers, or dates such as 2024-01-31. Else row order."""
    panel: Name | None = None
    """The column that says which series a row belongs to."""
    step: Annotated[float, Field(gt=0)] | CalendarStep | None = None
    """One step of `time`: a number, or a calendar unit for dates, periods such as 2024Q1 and codes
    such as 202401. By default numbers step by their median difference, and dates give an order.
    """

    @field_validator("step", mode="wrap")
    @classmethod
    def _is_a_step(cls, given: object, check: ValidatorFunctionWrapHandler) -> object:
        """One fault, where the union would give one for each of its members."""
        try:
            return check(given)
        except ValidationError:
            units = ", ".join(get_args(CalendarStep))
            raise ValueError(f"Give a number greater than 0, or one of {units}.") from None

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        if len(set(self.orders)) < len(self.orders):
            raise ValueError("An order is listed twice. List each once.")
        if self.step and not self.time:
            raise ValueError("step is in the units of time. Name the time column, or remove step.")
        return self

    @property
    def reads(self) -> dict[tuple[str | int, ...], str]:
        named = {"lags": self.lags, "time": self.time, "panel": self.panel}
        return {(field,): name for field, name in named.items() if name}

    @property
    def width(self) -> int:
        return len(self.orders)

    def columns(self, term: str) -> list[str]:
        return [f"{term}[lag {order}]" for order in self.orders]


class InteractionSpec(Request):
    interaction: Annotated[list[Name], Field(min_length=2, max_length=MOST_FACTORS)]
    """Numeric columns, text columns or other terms. Numbers are centred first."""

    @property
    def reads(self) -> dict[tuple[str | int, ...], str]:
        return {("interaction", i): name for i, name in enumerate(self.interaction)}

    @property
    def width(self) -> int:
        return 1


class VaryingSpec(Request):
    varying: Name
    """The column that says which subject, site or other cluster a row belongs to."""
    slope: Name | None = None
    """A numeric column whose slope varies between them. Without it, the intercept does."""

    @property
    def reads(self) -> dict[tuple[str | int, ...], str]:
        named = {"varying": self.varying, "slope": self.slope}
        return {(field,): name for field, name in named.items() if name}

    @property
    def width(self) -> int:
        return 1


def _tag(given: object) -> str | None:
    if not isinstance(given, dict):
        return type(given).__name__
    kinds = [kind for kind in ("spline", "lags", "interaction", "varying") if kind in given]
    return f"{kinds[0].title()}Spec" if len(kinds) == 1 else None


TermSpec = Annotated[
    Annotated[SplineSpec, Tag("SplineSpec")]
    | Annotated[LagsSpec, Tag("LagsSpec")]
    | Annotated[InteractionSpec, Tag("InteractionSpec")]
    | Annotated[VaryingSpec, Tag("VaryingSpec")],
    Discriminator(
        _tag,
        custom_error_type="term_kind",
        custom_error_message="Give a term exactly one of spline, lags, interaction and varying",
    ),
]


class EffectPoint(Summary):
    at: float
    """A value of the spline's column, or the order of a lag. Of dates, the days since the first."""
    date: str | None = Field(default=None, exclude_if=lambda date: date is None)
    """Only for a spline of dates: `at` in ISO 8601."""


class Effect(Reply):
    """On the scale of the linear predictor, with the column's own coefficient if it has one."""

    name: str
    kind: Literal["spline", "lags"]
    column: str
    points: list[EffectPoint]
    """A spline's curve, which averages zero over the fitted rows, or each lag's coefficient."""
    sum: Summary | None = None
    """Of the lags' coefficients."""
