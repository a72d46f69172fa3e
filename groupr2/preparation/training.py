"""Reading the table that a request trains on, within the limits, and learning its coding."""

from collections.abc import Iterable, Mapping

from groupr2.coding.roles import Roles
from groupr2.coding.training import learn_training
from groupr2.limits import TERM_CELLS, Limits, enforce_design, enforce_names
from groupr2.preparation.columns import read_columns
from groupr2.preparation.given import Given
from groupr2.preparation.term_columns import (
    check_term_names,
    text_columns,
    weigh_texts,
)
from groupr2.preparation.upload_warnings import upload_warnings
from groupr2.schemas.base import Notice
from groupr2.schemas.coding import Coding
from groupr2.schemas.terms import TermSpec
from groupr2.tables.table import Table, row_count


def check_named(limits: Limits, groups: Iterable[str], terms: Mapping[str, TermSpec]) -> None:
    """First of all, since these names are copied for each member of a group and column of a lag."""
    enforce_names(limits.settings, [*groups, *terms])
    enforce_design(limits.settings, 0, sum(spec.width for spec in terms.values()))


def read_raw(
    limits: Limits, given: Given, roles: Roles, extra: Mapping[str, str] | None = None
) -> Table:
    """The columns that `roles` need, and `extra` ones, each with the pointer that names it."""
    enforce_names(limits.settings, roles.pointers)
    width = len(roles.predictors.keys() - roles.terms.keys())
    width += sum(spec.width for spec in roles.terms.values())
    enforce_design(limits.settings, 0, width)
    wanted = roles.pointers | {n: at for n, at in (extra or {}).items() if n not in roles.pointers}
    check_term_names(roles, given)
    table = read_columns(limits, given, wanted, text_columns(roles))
    if roles.terms:
        limits.check_coding(row_count(table), width)
        limits.weigh(TERM_CELLS * len(roles.terms))
    weigh_texts(limits, table, roles.terms.values())
    return table


def read_training(limits: Limits, given: Given, roles: Roles) -> tuple[Table, Coding, list[Notice]]:
    table = read_raw(limits, given, roles)
    table, coding, notices = learn_training(table, roles, given.place, limits)
    return table, coding, upload_warnings(given, coding, roles.pointers) + notices
