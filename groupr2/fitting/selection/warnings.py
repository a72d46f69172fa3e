"""What a caller should know before trusting a selection."""

import numpy as np

from groupr2.coding.wording import listed
from groupr2.fitting.folds import FoldFit
from groupr2.fitting.folds.warnings import cluster_warnings
from groupr2.fitting.selection import FoldPath
from groupr2.schemas.base import Notice
from groupr2.schemas.selection import PathStep, SelectionOrder
from groupr2.stats.selection.validation import cluster_count


def selection_warnings(
    order: SelectionOrder,
    whole: FoldFit,
    folds: list[FoldPath],
    path: list[PathStep],
    size: int | None,
) -> list[Notice]:
    """`size` is the suggested one, if the path reached it."""
    messages = {}
    if failed := sum(not fold.converged for fold in folds) + (not whole.run.diagnostics.converged):
        messages["unconverged_fits"] = (
            f"{failed} of {len(folds) + 1} fits failed their diagnostics, and were used all the "
            "same. Raise fit.sampler.draws, or run the fit alone to see its warnings."
        )
    if size is None:
        messages["search_too_short"] = (
            f"No submodel of up to {order.steps} of the {len(order.groups)} groups comes within "
            "one standard error of the full fit, so all are suggested. Raise max_groups."
        )
    elif doubtful := [
        step.group or ""
        for step in path[1 : size + 1]
        if size < len(order.groups)
        and 2 * folds_with(folds, order.groups.index(step.group or ""), size) <= len(folds)
    ]:
        messages["unstable_selection"] = (
            f"At the suggested size, no more than half of the folds chose {listed(doubtful)}. "
            "Other groups would predict about as well, so trust the size more than the names."
        )
    if differing := sum(not fold.same_groups for fold in folds):
        messages["groups_differ_between_folds"] = (
            f"In {differing} of {len(folds)} folds, auto_groups found other groups than in all the "
            "rows. Each fold searched its own, and the names here are those of all the rows. To "
            "hold them fixed, send this result's auto_groups as groups."
        )
    design = whole.regression.design
    if 2 * design.p > design.dof:
        messages["drop_one_unreliable"] = (
            f"With {design.p} columns for {design.n} rows, the other columns can imitate a dropped "
            "group on the training rows by chance, so drop_one can be far from what a refit would "
            "lose. Go by the path."
        )
    notices = [Notice(code=code, message=text) for code, text in messages.items()]
    clusters = cluster_count(np.array([fold.full for fold in folds]))
    return order.warnings + notices + cluster_warnings(order, clusters)


def folds_with(folds: list[FoldPath], group: int, size: int) -> int:
    """How many have the group in their submodel of this size."""
    return sum((fold.entered[group] or size + 1) <= size for fold in folds)
