"""Selection within one fit: its search, and how its submodels predict the rows that it held out."""

from dataclasses import dataclass

import numpy as np

from groupr2.coding.encode import predictors
from groupr2.coding.grouping import summed
from groupr2.fitting.folds import FoldFit
from groupr2.fitting.model import Model
from groupr2.schemas.base import Reply
from groupr2.schemas.coding import Coding
from groupr2.schemas.selection import SelectionOrder
from groupr2.stats.arrays import Floats, Ints
from groupr2.stats.posterior import NamedDraws
from groupr2.stats.selection import Reference, along_path, forward_search, thinned, without_each
from groupr2.stats.selection.validation import tally


class FoldPath(Reply):
    """A fold's part of the result. Scores are tallies, and a submodel's are less the full fit's."""

    rows: int
    full: list[float]
    # By size, from the controls alone.
    path: list[list[float]]
    # For each of the order's groups: its removal, and the size at which it entered, if it did.
    drop_one: list[list[float]]
    entered: list[int | None]
    converged: bool
    # Whether the fold found the same groups in its rows as there are in all of them.
    same_groups: bool


@dataclass(frozen=True)
class Selectable:
    """The draws that are projected, and the columns of each of the order's groups."""

    draws: NamedDraws
    reference: Reference
    groups: list[Ints]
    # Where each varying term's levels begin among all the levels.
    starts: Ints

    @classmethod
    def of(cls, fit: FoldFit, order: SelectionOrder) -> "Selectable":
        coding, family = fit.order.coding, fit.order.coding.likelihood
        draws = thinned(family, fit.run.posterior)
        rows, seen = predictors(coding, fit.training.table), fit.training.observed
        x, whole = rows.x, draws
        if rows.varying:
            # A projection has no prior to tie a term's levels together, so each is a column.
            x = np.hstack([x, rows.varying.matrix.toarray()])
            both = np.concatenate([draws["coefficients"], draws["varying_effects"]], axis=2)
            whole = draws | {"coefficients": both}
        groups = _columns(coding, order.groups, order.discovered)
        return cls(
            draws,
            Reference.of(family, x, seen.size, whole, seen.weights, seen.offset),
            groups,
            rows.varying.edges[:-1] if rows.varying else np.zeros(0, np.int64),
        )

    def with_levels(self, projected: NamedDraws) -> NamedDraws:
        """As a model has them. A term whose levels were dropped has no spread for new ones."""
        if "varying_sd" not in self.draws or "varying_sd" in projected:
            return projected
        b, effects = np.split(projected["coefficients"], [self.draws["coefficients"].shape[2]], 2)
        sds = self.draws["varying_sd"]
        sds = sds[:, :: sds.shape[1] // b.shape[1]] * np.logical_or.reduceat(
            effects, self.starts, axis=2
        )
        return projected | {"coefficients": b, "varying_effects": effects, "varying_sd": sds}


def search_fold(fit: FoldFit, order: SelectionOrder, clusters: Ints) -> FoldPath:
    """`clusters` are those of the held-out rows."""
    coding, rows, full = fit.order.coding, fit.held_out, Selectable.of(fit, order)
    assert rows is not None
    x, reference = predictors(summed(coding, full.draws)[0], rows.table), full.reference

    def score(draws: NamedDraws) -> Floats:
        return Model.of(coding, full.with_levels(draws), order.seed).log_densities(rows, 1, x)

    elpd = score(full.draws)
    in_fold = _columns(coding, list(coding.sizes), {})
    chosen = forward_search(reference, in_fold, order.steps)
    submodels = along_path(reference, in_fold, chosen, ridge=True)
    path = [tally(score(each) - elpd, clusters, fit.weights) for each in submodels]
    # A fold may have fewer groups or more. With all of them, a submodel is the full fit.
    same = tally(np.zeros(len(rows)), clusters, fit.weights)
    if len(chosen) == len(in_fold):
        path[-1:] = [same] * (order.steps + 1 - len(chosen))
    if order.steps == len(order.groups):
        path[-1] = same
    # Against the same draws, so that their Monte Carlo error cancels.
    fewer = reference.for_drop_one(len(full.groups))
    with_all, dropped = score(fewer.named(fewer.b, fewer.aux)), without_each(fewer, full.groups)
    return FoldPath(
        rows=len(rows),
        full=tally(elpd, clusters, fit.weights),
        path=path,
        drop_one=[tally(score(each) - with_all, clusters, fit.weights) for each in dropped],
        entered=_entered(full.groups, [in_fold[g] for g in chosen], len(reference.b)),
        converged=fit.run.diagnostics.converged,
        same_groups=set(map(tuple, in_fold)) == {tuple(each) for each in full.groups if len(each)},
    )


def _columns(coding: Coding, groups: list[str], discovered: dict[str, str]) -> list[Ints]:
    """A group has none where its columns are constant in these rows."""
    found: dict[str | None, list[int]] = {}
    for variable, span in coding.spans:
        group = discovered.get(variable.name, variable.group)
        found.setdefault(group, []).extend(range(span.start, span.stop))
    first = len(coding.terms)
    for term in coding.varying:
        found[term.group].extend(range(first, first := first + len(term.levels)))
    return [np.array(found.get(group, []), np.int64) for group in groups]


def _entered(groups: list[Ints], added: list[Ints], columns: int) -> list[int | None]:
    """The size from which a path has more than half of each group's columns."""
    since = np.full(columns, np.inf)
    for size, each in enumerate(added, 1):
        since[each] = size
    sizes = [np.sort(since[each])[len(each) // 2] if len(each) else np.inf for each in groups]
    return [int(size) if np.isfinite(size) else None for size in sizes]
