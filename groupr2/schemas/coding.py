"""How a table's columns become a design matrix. Stored with a fit, to code new rows alike."""

from collections import Counter
from itertools import accumulate, pairwise
from typing import Annotated, Literal

from pydantic import Field

from groupr2.schemas.base import Reply
from groupr2.schemas.table import WeightsSpec
from groupr2.schemas.terms import CalendarStep, LagsSpec
from groupr2.stats.families import FAMILIES, Family, FamilyName


class Extent(Reply):
    """Where a numeric column's training values lay."""

    low: float
    median: float
    high: float
    rows: int


class Variable(Reply):
    name: str
    # None for a control.
    group: str | None
    # For a categorical column, with the reference level first or, if it is symmetric, in the
    # order of their first rows, so that their names have no bearing on the draws.
    levels: list[str] | None
    # Whether every level has an indicator, so that the prior treats them alike.
    symmetric: bool = False
    # The level that a symmetric column is reported against; None for the average level.
    baseline: str | None = None
    # Each level's training rows, or a numeric column's extent. Older fits have neither.
    counts: list[int] | None = None
    extent: Extent | None = None
    # The request's term that made this column, if one did.
    term: str | None = None
    # For dates that a spline reads: the first of them. Its numbers are the days since then.
    origin: str | None = None
    # Of a term's source: that its levels vary, so that new ones are welcome. Of a fitted variable:
    # that it only holds such a term's place in its group, and is coded as zeros.
    varying: bool = False

    @property
    def coded_levels(self) -> list[str]:
        """The levels that have an indicator."""
        return (self.levels or [])[0 if self.symmetric else 1 :]

    @property
    def width(self) -> int:
        """How many coded columns it has."""
        return 1 if self.levels is None else len(self.levels) - (not self.symmetric)

    @property
    def reference(self) -> str | None:
        """The level that the others are reported against, if there is one."""
        return self.levels[0] if self.levels and not self.symmetric else self.baseline

    @property
    def terms(self) -> list[str]:
        if self.levels is None:
            return [self.name]
        return [f"{self.name}[{level}]" for level in self.coded_levels]


class _Term(Reply):
    name: str
    # The plain columns that it makes, and the raw ones that it reads.
    columns: list[str]
    sources: list[Variable]


class Spline(_Term):
    kind: Literal["spline"] = "spline"
    knots: list[float]
    # At each knot, the height of each column.
    heights: list[list[float]]
    # The raw column's mean.
    centre: float


class Pace(Reply):
    """How far apart successive dates usually are. Empty if the times are not dates or codes."""

    seconds: float | None = None
    # The calendar unit that comes to, if there is one.
    step: CalendarStep | None = None


class Lags(_Term):
    kind: Literal["lags"] = "lags"
    # With the step that the training data had, if its time is numeric.
    spec: LagsSpec
    # Of the training data, by which to know stale history. Older fits have none.
    pace: Pace | None = None


class Factor(Reply):
    """One side of an interaction: a text column, or numeric columns with their means."""

    text: Variable | None = None
    columns: list[str] = Field(default_factory=list)
    centres: list[float] = Field(default_factory=list)

    @property
    def labels(self) -> list[str]:
        return self.text.coded_levels if self.text else self.columns


class Interaction(_Term):
    kind: Literal["interaction"] = "interaction"
    factors: list[Factor]
    # For each column, the position in each factor's labels of what it multiplies.
    picks: list[list[int]]
    # The cells that had rows but, being at a reference level, have no column: the position in
    # each text factor's levels. Older fits lack them.
    reference_cells: list[list[int]] | None = None


class VaryingTerm(_Term):
    """Its columns are a row's position among the levels, and then any slope's centred values."""

    kind: Literal["varying"] = "varying"
    group: str
    # The mean and the sd of a slope's column.
    centre: float = 0.0
    unit: float = 1.0

    @property
    def levels(self) -> list[str]:
        return self.sources[0].levels or []


Term = Annotated[Spline | Lags | Interaction | VaryingTerm, Field(discriminator="kind")]


class Imputation(Reply):
    """Standardised, the `variables`' coded columns are taken as normal, with the covariance
    loadings·loadings′ + diag(uniques)."""

    variables: list[Variable]
    means: list[float]
    sds: list[float]
    loadings: list[list[float]]
    uniques: list[float]
    # The text columns, in which a missing cell is a level.
    text: list[str]
    # The training rows' missing cells, by column.
    missing: dict[str, int]


class Coding(Reply):
    """The variables are in the order of the groups, with the controls last."""

    response: str | None
    variables: list[Variable]
    family: FamilyName = "gaussian"
    # The column of trials or of exposure.
    size: str | None = None
    # For a binary response or a status: the other class, if any, and then the event. For an ordinal
    # response: all, lowest first.
    classes: list[str] | None = None
    # For a binomial, by criterion: the digest that the responses would have if the other outcome
    # were the event. A comparison knows such a fit by it.
    mirrored: dict[str, str] = Field(default_factory=dict)
    # The predictors that `drop_constant` left out.
    dropped: list[str] = Field(default_factory=list)
    # The columns or terms of each group that `auto_groups` made.
    auto_groups: dict[str, list[str]] | None = None
    # While it is fitted, a variable of several groups stands once in each. Its stored coding has it
    # once, and this keeps the names of all the groups.
    groups: list[str] | None = None
    # What the request's terms learnt, each after those that it is made of.
    derived: list[Term] = Field(default_factory=list)
    weights: WeightsSpec | None = None
    offset: str | None = None
    status: str | None = None
    # The scores of ordinal classes, or the knots between hazards; and the last time of follow-up.
    points: list[float] = Field(default_factory=list)
    last_time: float | None = None
    imputation: Imputation | None = None

    @property
    def likelihood(self) -> Family:
        """The family, with its baseline and its rows' precisions."""
        family = FAMILIES[self.family]
        family = family.on_points(self.points) if self.points else family
        return family.with_precision() if self.precision else family

    @property
    def precision(self) -> str | None:
        return self.weights.column if self.weights and self.weights.kind == "precision" else None

    @property
    def size_column(self) -> str | None:
        """Of what the family takes as a row's `size`."""
        return self.size or self.status or self.precision

    @property
    def row_columns(self) -> list[str]:
        """Those that say what was observed of a row, beside its predictors."""
        names = (
            self.response,
            self.size,
            self.status,
            self.offset,
            self.weights and self.weights.column,
        )
        return [name for name in names if name]

    @property
    def varying(self) -> list[VaryingTerm]:
        return [term for term in self.derived if isinstance(term, VaryingTerm)]

    @property
    def level_count(self) -> int:
        return sum(len(term.levels) for term in self.varying)

    @property
    def lags(self) -> list[Lags]:
        return [term for term in self.derived if isinstance(term, Lags)]

    @property
    def lag_columns(self) -> list[str]:
        return [name for term in self.lags for name in term.columns]

    @property
    def event(self) -> str | None:
        return self.classes[-1] if self.classes and self.family != "ordinal" else None

    @property
    def spans(self) -> list[tuple[Variable, slice]]:
        """Each variable, and where its coded columns are."""
        edges = pairwise(accumulate((v.width for v in self.variables), initial=0))
        return [(v, slice(*edge)) for v, edge in zip(self.variables, edges, strict=True)]

    @property
    def terms(self) -> list[tuple[str, str | None]]:
        """The name and group of each coded column."""
        return [(term, v.group) for v in self.variables for term in v.terms]

    @property
    def sizes(self) -> dict[str, int]:
        return dict(Counter(group for _, group in self.terms if group is not None))

    @property
    def p(self) -> int:
        return sum(self.sizes.values())

    @property
    def categorical(self) -> list[str]:
        """The table's own columns that are read as categories, by a term or as predictors."""
        sources = [v for term in self.derived for v in term.sources if v.name != self.response]
        numeric = {v.name for v in self.variables + sources if v.levels is None}
        text = [v for v in self.variables + sources if v.levels is not None]
        return [v.name for v in text if not (v.term or (v.varying and v.name in numeric))]
