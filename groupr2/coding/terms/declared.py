"""What can be said of a request's terms before its table is read."""

from collections.abc import Collection, Iterator, Mapping
from graphlib import CycleError, TopologicalSorter

from groupr2.coding.wording import listed
from groupr2.errors import InvalidInput, invalid, pointer, quoted
from groupr2.schemas.table import CodingOptions
from groupr2.schemas.terms import (
    MOST_FACTORS,
    InteractionSpec,
    LagsSpec,
    SplineSpec,
    TermSpec,
    VaryingSpec,
)


def ordered_terms(
    options: CodingOptions,
    predictors: Collection[str],
    response: str | None,
    others: Collection[str],
) -> dict[str, TermSpec]:
    """Each after those that it is made of. `others` are the columns beside the response."""
    terms = options.terms
    if faults := list(_faults(options, predictors, response, others)):
        raise InvalidInput(faults)
    needs = {name: [n for n in spec.reads.values() if n in terms] for name, spec in terms.items()}
    try:
        order = list(TopologicalSorter(needs).static_order())
    except CycleError as error:
        cycle = error.args[1][:-1]
        detail = f"The terms {listed(cycle)} are made of each other. Build one from columns alone."
        raise invalid(pointer("terms", cycle[0]), detail) from None
    factors: dict[str, int] = {}
    for name in order:
        if isinstance(spec := terms[name], InteractionSpec):
            factors[name] = sum(factors.get(part, 1) for part in spec.interaction)
            if factors[name] > MOST_FACTORS:
                detail = f"Term {quoted(name)} multiplies {factors[name]} columns or terms in all."
                raise invalid(pointer("terms", name), f"{detail} Keep to {MOST_FACTORS}.")
    return {name: terms[name] for name in order}


def raw_pointers(terms: Mapping[str, TermSpec]) -> dict[str, str]:
    """The table's columns that the terms read, and where each is named."""
    return {
        part: pointer("terms", name, *path)
        for name, spec in terms.items()
        for path, part in spec.reads.items()
        if part not in terms
    }


def lag_columns(terms: Mapping[str, TermSpec]) -> list[str]:
    lags = {name: spec for name, spec in terms.items() if isinstance(spec, LagsSpec)}
    return [column for name, spec in lags.items() for column in spec.columns(name)]


def _faults(
    options: CodingOptions,
    predictors: Collection[str],
    response: str | None,
    others: Collection[str],
) -> Iterator[tuple[str, str]]:
    terms, categorical = options.terms, set(options.categorical)
    used = {*predictors, *(part for spec in terms.values() for part in spec.reads.values())}
    columns = used | {response, *others}
    for name, spec in terms.items():
        at, term = pointer("terms", name), f"Term {quoted(name)}"
        if name in (response, *others, *spec.reads.values()):
            yield at, f"{term} has the name of a column, or is made of itself. Rename it."
            continue
        if name not in used:
            yield at, f"{term} is in no group and is no control. Add it, or remove it here."
        if name in categorical or name in options.reference_levels:
            yield at, f"{term} has no levels of its own. Give those settings for its column."
        for path, part in spec.reads.items():
            where = pointer("terms", name, *path)
            if part in terms and not isinstance(spec, InteractionSpec):
                yield where, f"{quoted(part)} is a term, and {path[0]} takes a column. Name one."
            elif isinstance(terms.get(part), VaryingSpec):
                yield where, f"{quoted(part)} is a varying term, which no other can be made of."
            elif path == ("slope",) and part in categorical:
                yield where, f"A slope needs numbers. Remove {quoted(part)} from categorical."
            elif part == response and path != ("lags",):
                yield where, f"{term} would predict the response from itself. Only lags may use it."
            elif isinstance(spec, SplineSpec) and part in categorical:
                yield where, f"A spline needs numbers. Remove {quoted(part)} from categorical."
        if isinstance(spec, LagsSpec):
            if spec.lags == response and 0 in spec.orders:
                where = pointer("terms", name, "orders", spec.orders.index(0))
                yield where, "Lag 0 of the response is the response itself. Start from 1."
            if taken := columns.intersection(spec.columns(name)):
                yield at, f"{term} makes a column {quoted(taken.pop())}, a name in use. Rename it."
