"""Whether the groups' figures mean what they seem to."""

import numpy as np

from groupr2.errors import quoted
from groupr2.fitting.checks.answers import as_varying, failed, listed, passed
from groupr2.fitting.checks.inspection import Inspection
from groupr2.schemas.checks import Check
from groupr2.stats.checks.least_squares import left_by_controls

# How much of the response's variance the negative parts may come to.
_MOST_CANCELLED = 0.5


def cancel(inspection: Inspection) -> Check | None:
    code, draws = "groups_cancel", inspection.fit.run.posterior
    names, parts = list(inspection.fit.order.coding.sizes), draws["group_explained"]
    if len(names) == 1 and not inspection.fit.design.controls.sd.size:
        return None
    by_controls = draws["bayes_r2"] - parts.sum(axis=2) - draws.get("explained_by_sizes", 0.0)
    # Draw by draw, since parts that swing both ways average to something that looks harmless.
    cancelled = -np.median(np.minimum(parts, 0).sum(axis=2) + np.minimum(by_controls, 0))
    if cancelled <= _MOST_CANCELLED:
        return passed(code, "The groups do not cancel each other.")
    sizes = np.abs(np.dstack([parts, by_controls])).mean(axis=(0, 1))
    large = sizes >= sizes.max() / 4
    culprits = listed([names[g] for g in np.argsort(-sizes[:-1]) if large[g]] or names)
    return failed(
        code,
        f"Groups cancel each other, most of all {culprits}"
        f"{' against the controls' if large[-1] else ''}: the negative parts of `explained` come "
        f"to {cancelled:.1f} times the response's variance, so no split among them means anything. "
        "Predictions are not affected. Merge those groups, or select among them "
        "(POST /v1/selections).",
    )


def inside_controls(inspection: Inspection) -> Check | None:
    code, fit = "group_inside_controls", inspection.fit
    if not fit.design.controls.sd.size:
        return None
    left, figures = left_by_controls(fit.design), fit.run.figures["coefficients"]
    # What is left of the column cannot show an effect as large as the response's whole sd, and
    # has not shown a larger one.
    unseen = (left < 0.01) & (left * fit.design.n < inspection.sigma**2)
    unseen &= (left < 1e-12) | ~(np.abs(figures["mean"]) > 3 * figures["sd"])[: fit.design.p]
    if not unseen.any():
        return passed(code, "The controls determine no group's columns.")
    terms = fit.order.coding.terms
    free = {terms[j][1] for j in np.flatnonzero(~unseen)}
    if whole := [group for group in fit.order.coding.sizes if group not in free]:
        what = f"every column of group {listed(whole)}"
    else:
        what = f"column {listed([terms[j][0] for j in np.flatnonzero(unseen)])}"
    return failed(
        code,
        f"The controls determine {what}, so the figures given for it are the prior's and not the "
        "data's. Leave it out, or move the controls that determine it into a group.",
    )


def inside_group(inspection: Inspection) -> Check | None:
    """As where a subject's traits stand beside a column that names the subject."""
    code, fit = "group_inside_group", inspection.fit
    shrunk = [v for v in fit.order.coding.variables if v.group is not None and not v.varying]
    factors = [v for v in shrunk if v.levels]
    if not factors or len(fit.order.coding.sizes) < 2:
        return None
    for factor in factors:
        level = fit.table[factor.name].values
        _, first, position = np.unique(level, return_index=True, return_inverse=True)
        free = {factor.group, *(term.group for term in fit.order.coding.varying)}
        for variable in shrunk:
            values = fit.table[variable.name].values
            if variable.group not in free and (values != values[first[position]]).any():
                free.add(variable.group)
        if inside := [group for group in fit.order.coding.sizes if group not in free]:
            return failed(
                code,
                f"Column {quoted(factor.name)} determines every column of group {listed(inside)}, "
                f"so the data cannot tell how much that explains and how much group "
                f"{quoted(factor.group)} does: the split is the prior's. Read their `explained` as "
                "a sum, or merge the groups. If it names subjects or sites, make it a varying term "
                f"instead: {as_varying(factor.name)}.",
            )
    return passed(code, "No text column determines another group's columns.")
