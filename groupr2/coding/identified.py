"""Refusing a design whose posterior would be improper."""

from dataclasses import replace

import numpy as np

from groupr2.coding.roles import Roles
from groupr2.coding.rows import Rows
from groupr2.errors import invalid, pointer, quoted
from groupr2.schemas.base import Notice
from groupr2.stats.design import EXACT, shortest_half
from groupr2.stats.families import FAMILIES
from groupr2.tables.place import row_name

# In sds of the response: floating point has about three digits left for values this close.
_FINEST = 1e-13


def check_identified(rows: Rows, roles: Roles) -> list[Notice]:
    """A family with a link has no flat prior, so only gamma's shape can leave it improper."""
    design, coding = rows.design, rows.coding
    family, notices = FAMILIES[coding.family], []
    if (redundant := design.redundant_control()) is not None:
        owners = [(v, t) for v in coding.variables if v.group is None for t in v.terms]
        owner, term = owners[redundant]
        fault = f"Control {quoted(term)} is a linear combination of the controls before it"
        remedy = "Remove it, or move it into a group."
        if family.identity_link:
            at = pointer("terms", owner.term) if owner.term else roles.pointers[owner.name]
            raise invalid(at, f"{fault}. {remedy}")
        message = f"{fault}, so only the prior tells their coefficients apart. {remedy}"
        notices.append(Notice(code="redundant_control", message=message))
    if (family.identity_link or family.response == "amounts") and _fits_exactly(rows):
        spread = "σ" if family.identity_link else "the shape"
        cause = "Remove repeated rows, and any" if design.wide else "Remove any"
        raise invalid(
            "/response",
            f"The columns predict {quoted(coding.response)} exactly, or to within {EXACT:g} of its "
            f"standard deviation, so {spread} cannot be estimated. {cause} column that the "
            "response is computed from. If it really is this precise, fit its difference from the "
            "column that it follows.",
        )
    if "nu" in family.parameters:
        _check_ties(rows)
        _check_told_apart(rows)
    return notices


def _fits_exactly(rows: Rows) -> bool:
    """With rows to spare, as a row's copies are."""
    design, spare = rows.design, rows.design.weights and rows.design.weights.copies.max() > 1
    if design.fits_exactly():
        return True
    if spare and design.wide:
        x, y = design.reduced.x, design.reduced.y
        if np.abs(y - x @ np.linalg.lstsq(x, y, rcond=1e-9)[0]).max() < EXACT:
            return True
    for term in (term for term in rows.coding.varying if not term.columns[1:]):
        level = rows.table[term.columns[0]].values.astype(np.int64)
        means = np.bincount(level, design.y.values) / np.bincount(level)
        if (spare or len(means) < design.n) and np.abs(
            design.y.values - means[level]
        ).max() < EXACT:
            return True
    return False


def without_redundant_controls(rows: Rows) -> Rows:
    """For a fold, whose rows may not tell apart controls that the whole table does.

    Numeric controls give way to text, since one level cannot be left out alone.
    """
    coding = rows.coding
    if not FAMILIES[coding.family].identity_link:
        return rows
    controls = [v for v in coding.variables if v.group is None]
    controls.sort(key=lambda v: v.levels is None)
    dropped = []
    while controls:
        few = coding.model_copy(update={"variables": [coding.variables[0], *controls]})
        at = replace(rows, coding=few).design.redundant_control()
        if at is None or (owner := [v for v in controls for _ in v.terms][at]).terms[1:]:
            break
        controls.remove(owner)
        dropped.append(owner.name)
    variables = [v for v in coding.variables if v.name not in dropped]
    changes = {"variables": variables, "dropped": coding.dropped + dropped}
    return replace(rows, coding=coding.model_copy(update=changes))


def _check_ties(rows: Rows) -> None:
    """With k equal responses of n, σ's density goes as σ^(ν(n − k) − k + 1) near 0; ν may be 1."""
    # To twelve digits, since arithmetic leaves noise in values that are meant to be equal.
    fractions, exponents = np.frexp(rows.observed.y)
    tied = int(np.unique(np.ldexp(fractions.round(12), exponents), return_counts=True)[1].max())
    if 2 * tied > len(rows) + 2 and shortest_half(rows.design.y.values) < EXACT:
        raise invalid(
            "/response",
            f"Column {quoted(rows.coding.response)} has the same value in {tied} of its "
            f"{len(rows)} rows. Student's t would take all the others as outliers and σ as zero. "
            "Use negative_binomial for counts, binomial for two classes, or gaussian.",
        )


def _check_told_apart(rows: Rows) -> None:
    y = rows.observed.y
    # Ties that are too few to send σ to zero may still be just over half.
    if not 0 < shortest_half(y) < _FINEST * rows.design.y.sd:
        return
    farthest = int(np.abs(y - np.median(y)).argmax())
    raise invalid(
        "/response",
        f"Column {quoted(rows.coding.response)} holds {y[farthest]:g} in "
        f"{row_name(int(rows.positions[farthest]))}, beside which most of its values are too close "
        "to be told apart. If that is a code for a missing value, empty the cell. Otherwise "
        "transform the column, or use gaussian.",
    )
