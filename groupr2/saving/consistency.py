"""Whether the parts of a model file make one fit. Checksums show only that they are as written."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, fields
from typing import Annotated, Any, TypeVar

import numpy as np
from pydantic import BaseModel, Field, ValidationError

from groupr2.coding.terms.new_rows import row_variables
from groupr2.errors import BODY, InvalidInput, TooLarge, invalid, pointer, quoted
from groupr2.fitting.model import Model
from groupr2.fitting.prediction import predict_table
from groupr2.limits import Limits, enforce_design, enforce_draws, enforce_names
from groupr2.preparation.given import Given
from groupr2.preparation.new_rows import read_new_rows
from groupr2.report import render
from groupr2.saving.levels import level_outputs
from groupr2.schemas.base import Reply, Seed
from groupr2.schemas.coding import Coding, Interaction, Lags, Spline, Variable, VaryingTerm
from groupr2.schemas.family import MOST_CLASSES
from groupr2.schemas.fit import FitResult
from groupr2.schemas.prediction import PredictionOrder
from groupr2.schemas.table import TableSpec
from groupr2.settings import Settings
from groupr2.stats.arrays import Floats
from groupr2.stats.families import FAMILIES
from groupr2.stats.new_rows import needed
from groupr2.store.fits import SAMPLE_STATS, Scores, StoredDraws, StoredRows
from groupr2.tables.place import Place

_Document = TypeVar("_Document", bound=BaseModel)

# Beside the coefficients and the family's parameters. Older fits lack some.
_SINGLE = "intercept", "r2", "bayes_r2", "m_eff", "group_concentration", "explained_by_sizes"
_BY_GROUP = "group_share", "group_r2", "group_m_eff", "group_explained", "within_concentration"


class About(Reply):
    format: Annotated[int, Field(ge=1)]
    seed: Seed
    # By criterion, as `Scores` has them.
    response_digests: dict[str, str]


@dataclass(frozen=True)
class Contents:
    about: bytes
    coding: bytes
    result: bytes
    posterior: dict[str, Floats]
    sample_stats: dict[str, Floats]
    rows: dict[str, Floats]
    scores: dict[str, Floats]


def inconsistent(how: str) -> InvalidInput:
    detail = f"The model file is inconsistent: {how}. Save or export it again, and do not edit it."
    return invalid(BODY, detail, code="model_inconsistent")


def checked_outputs(contents: Contents, settings: Settings) -> dict[str, bytes]:
    about, coding = _parsed(About, contents.about), _parsed(Coding, contents.coding)
    result = _parsed(FitResult, contents.result)
    _check_limits(coding, result, settings)
    _check_coding(coding, result)
    _check_draws(contents, coding, result)
    _check_rows(contents, about, result)
    # Written anew, so that nothing but a result's fields is ever sent to a caller.
    text = result.model_dump_json().encode()
    rows = StoredRows(**contents.rows) if contents.rows else None
    with _trial("it cannot predict a row"):
        _predict_a_row(Model.of(coding, contents.posterior, about.seed), settings)
    with _trial("its levels cannot be summarised"):
        levels = level_outputs(coding, contents.posterior, result.interval)
    with _trial("its report cannot be drawn"):
        render("fit", "", text, rows)
    return (
        {
            "result": text,
            "draws": StoredDraws(
                coding, about.seed, contents.posterior, contents.sample_stats
            ).pack(),
            "scores": Scores(contents.scores, about.response_digests).pack(),
        }
        | ({"rows": rows.pack()} if rows else {})
        | levels
    )


def _parsed(model: type[_Document], text: bytes) -> _Document:
    try:
        return model.model_validate_json(text)
    except ValidationError as error:
        first = error.errors(include_input=False)[0]
        at = quoted(pointer(*first["loc"]))
        raise inconsistent(f"its {model.__name__} is not valid at {at}") from None


def _require(holds: object, how: str) -> None:
    if not holds:
        raise inconsistent(how)


def _check_limits(coding: Coding, result: FitResult, settings: Settings) -> None:
    # Before the columns' names are made, since each repeats its variable's.
    enforce_names(settings, (v.name for v in coding.variables if not v.term))
    columns = sum(len(v.coded_levels) or 1 for v in coding.variables)
    enforce_design(settings, 0, max(columns, sum(len(term.columns) for term in coding.derived)))
    enforce_draws(
        settings, result.sampler.chains * result.sampler.draws, columns + coding.level_count
    )


def _check_coding(coding: Coding, result: FitResult) -> None:
    same = (coding.family, coding.response) == (result.family, result.response)
    _require(same, "its coding and its result are of different responses")
    columns = sorted(name for name, _ in coding.terms)
    _require(
        columns == sorted({each.name for each in result.coefficients}),
        "its coding and its result have different columns",
    )
    _require(
        (coding.groups or list(coding.sizes)) == [each.name for each in result.groups],
        "its coding and its result have different groups",
    )
    family = FAMILIES[coding.family]
    binary = family.response == "events" and coding.size is None
    counts = (
        (1, 2)
        if coding.status
        else (len(coding.points) if family.response == "classes" else 2 * binary,)
    )
    _require(
        len(set(coding.classes or ())) == len(coding.classes or ()) in counts
        and (coding.size is None or family.scales_with_size)
        and (coding.status is None or family.response == "times")
        and (coding.precision is None or family.takes_precision),
        "its classes or its sizes do not suit its family",
    )
    points = np.array([0.0] * (family.response == "times") + coding.points)
    _require(
        (coding.last_time is not None) == (family.response == "times")
        and (
            len(points) > 1
            if family.response == "classes"
            else family.baseline_sign or not coding.points
        )
        and len(points) <= MOST_CLASSES
        and (np.diff(points) > 0).all(),
        "its scores or its knots do not suit its family",
    )
    if gaps := coding.imputation:
        width = sum(variable.width for variable in gaps.variables)
        lengths = {len(each) for each in (gaps.means, gaps.sds, gaps.loadings, gaps.uniques)}
        _require(
            lengths == {width}
            and len({len(each) for each in gaps.loadings}) <= 1
            and max(map(len, gaps.loadings), default=0) <= width
            and min(gaps.sds + gaps.uniques, default=1) > 0,
            "what fills its missing cells is not whole",
        )
    variables = [*coding.variables, *(v for term in coding.derived for v in term.sources)]
    variables += gaps.variables if gaps else []
    for term in coding.derived:
        _require(_is_whole(term), f"the term {quoted(term.name)} is not whole")
        if isinstance(term, Interaction):
            variables += [factor.text for factor in term.factors if factor.text]
    for variable in variables:
        _require(_is_sound(variable), f"the column {quoted(variable.name)} is not sound")


def _is_whole(term: Spline | Lags | Interaction | VaryingTerm) -> bool:
    if isinstance(term, VaryingTerm):
        return 0 < len(term.sources) == len(term.columns) <= 2 and bool(term.sources[0].counts)
    if isinstance(term, Lags):
        read = [each.name for each in term.sources] == [term.spec.lags]
        return read and term.columns == term.spec.columns(term.name)
    if isinstance(term, Spline):
        return len(term.sources) == 1 and len(term.knots) == len(term.columns) + 1
    widths = [len(factor.labels) for factor in term.factors]
    return all(
        len(pick) == len(widths) and all(0 <= i < n for i, n in zip(pick, widths, strict=True))
        for pick in term.picks
    )


def _is_sound(variable: Variable) -> bool:
    levels, counts, extent = variable.levels, variable.counts, variable.extent
    if extent and not (extent.low <= extent.median <= extent.high and 0 < extent.rows < 2**53):
        return False
    if levels is None:
        return not variable.symmetric
    counted = counts is None or (len(counts) == len(levels) and all(0 < n < 2**53 for n in counts))
    return counted and len(set(levels)) == len(levels) > 0 and variable.baseline in (None, *levels)


def _check_draws(contents: Contents, coding: Coding, result: FitResult) -> None:
    family, posterior = coding.likelihood, contents.posterior
    each = result.sampler.chains, result.sampler.draws
    shapes: dict[str, tuple[int, ...]] = dict.fromkeys([*_SINGLE, *family.parameters], each)
    shapes |= dict.fromkeys(_BY_GROUP, (*each, len(result.groups)))
    shapes["coefficients"] = *each, len(coding.terms)
    shapes |= dict.fromkeys(("cutpoints", "baseline_hazard"), (*each, len(family.parameters)))
    shapes |= {
        "varying_sd": (*each, len(coding.varying)),
        "varying_effects": (*each, coding.level_count),
    }
    for arrays, known in (
        (posterior, shapes),
        (contents.sample_stats, dict.fromkeys(SAMPLE_STATS, each)),
    ):
        for name, values in arrays.items():
            fits = math.prod(each) and values.shape == known.get(name)
            _require(fits, f"the draws of {quoted(name)} do not have the shape of its fit's")
    for name in needed(family, bool(coding.varying)):
        _require(name in posterior, f"it lacks the draws of {quoted(name)}")
        _require(np.isfinite(posterior[name]).all(), f"a draw of {quoted(name)} is not finite")
    for aux in family.auxiliary:
        _require(posterior[aux.name].min() >= aux.least, f"a draw of {aux.name} is out of bounds")
    reported = {each.name: each for each in result.coefficients}
    own = () if family.baseline_sign else ("intercept", *family.parameters)
    pairs: list[tuple[Floats, Any]] = [(posterior[name], [getattr(result, name)]) for name in own]
    if family.baseline_sign:
        baseline = family.baseline_at_zero(posterior)
        pairs += [(values, getattr(result, name)) for name, values in baseline.items()]
    if coding.varying:
        pairs.append((posterior["varying_sd"], [each.sd for each in result.varying]))
    if coding.terms:
        pairs.append((posterior["coefficients"], [reported[name] for name, _ in coding.terms]))
    for values, summaries in pairs:
        with _trial("its result does not summarise its draws"):
            means, sds = np.transpose([(each.mean, each.sd) for each in summaries])
            if not (np.abs(values.mean(axis=(0, 1)) - means) <= 1e-6 * (sds + np.abs(means))).all():
                raise ValueError


def _check_rows(contents: Contents, about: About, result: FitResult) -> None:
    rows, scores, elpd = contents.rows, contents.scores, result.elpd
    _require(
        not rows or rows.keys() == {each.name for each in fields(StoredRows)},
        "its rows lack a figure, or have a strange one",
    )
    _require(
        all(values.shape == (result.n,) for values in rows.values())
        and (not rows or ((rows["row"] >= 0) & (rows["row"] < 2**53)).all()),
        "its rows are not its result's",
    )
    lengths = {"loo": (result.n,)} | ({"test": (elpd.test.n,)} if elpd.test else {})
    weights = {f"{name}_weights": (2, *shape) for name, shape in lengths.items()}
    weights = {name: shape for name, shape in weights.items() if name in scores}
    _require(
        {name: values.shape for name, values in scores.items()} == lengths | weights
        and all((scores[name] > 0).all() for name in weights)
        and about.response_digests.keys() == lengths.keys()
        and not any(np.isinf(values).any() for values in scores.values()),
        "its scores are not its result's",
    )


def _predict_a_row(model: Model, settings: Settings) -> None:
    def cell(variable: Variable) -> str | float:
        if variable.levels:
            return variable.levels[0]
        return variable.origin or (variable.extent.median if variable.extent else 0.0)

    coding = model.coding
    row = {v.name: cell(v) for v in row_variables(coding)}
    row |= dict.fromkeys(filter(None, (coding.size, coding.offset)), 1)
    for term in coding.lags:
        row = {name: "1" for name in (term.spec.time, term.spec.panel) if name} | row
    # A second row with nothing to go by tries what fills its cells.
    filled = [v.name for v in coding.imputation.variables] if coding.imputation else []
    rows = [row] + [row | dict.fromkeys(filled)] * bool(filled)
    given = Given(Place("data", TableSpec(rows=rows)))
    table, _ = read_new_rows(Limits(settings), given, coding, scored=False)
    predict_table(model, table, PredictionOrder(fit="", interval=0.9, warnings=[]), 1).json()


@contextmanager
def _trial(how: str) -> Iterator[None]:
    """The last guard: whatever fails on a stranger's file is the file's fault."""
    try:
        with np.errstate(all="ignore"):
            yield
    except (TooLarge, MemoryError):
        raise
    except Exception as error:
        raise inconsistent(how) from error
