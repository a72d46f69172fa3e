"""Reading the table that a request trains on, within the limits, and learning its coding."""

from collections.abc import Mapping

from groupr2.coding.roles import Roles
from groupr2.coding.terms.new_rows import row_variables
from groupr2.coding.training import learn_training
from groupr2.limits import Limits, enforce_design, enforce_names
from groupr2.preparation.columns import read_columns
from groupr2.preparation.given import Given
from groupr2.preparation.term_columns import (
    check_term_names,
    text_columns,
)
from groupr2.preparation.upload_warnings import upload_warnings
from groupr2.schemas.base import Notice
from groupr2.schemas.coding import Coding
from groupr2.tables.table import Table, row_count


def read_raw(
    limits: Limits, given: Given, roles: Roles, extra: Mapping[str, str] | None = None
) -> Table:
    """The columns that `roles` need, and `extra` ones, each with the pointer that names it."""
    enforce_names(limits.settings, [*roles.pointers, *filter(None, roles.predictors.values())])
    width = len(roles.predictors.keys() - roles.terms.keys())
    width += sum(spec.width for spec in roles.terms.values())
    enforce_names(limits.settings, roles.terms)
    enforce_design(limits.settings, 0, width)
    wanted = roles.pointers | {n: at for n, at in (extra or {}).items() if n not in roles.pointers}
    check_term_names(roles, given)
    table = read_columns(limits, given, wanted, text_columns(roles))
    if roles.terms:
        limits.check_design(row_count(table), width)
    return table


def read_training(limits: Limits, given: Given, roles: Roles) -> tuple[Table, Coding, list[Notice]]:
    table = read_raw(limits, given, roles)
    table, coding, notices = learn_training(table, roles, given.place, limits.check_design)
    enforce_names(
        limits.settings, [level for v in row_variables(coding) for level in v.levels or ()]
    )
    return table, coding, upload_warnings(given, coding, roles.pointers) + notices
