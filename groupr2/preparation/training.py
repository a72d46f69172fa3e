"""Reading the table that a request trains on, within the limits, and learning its coding."""

from collections.abc import Mapping

from groupr2.coding.roles import Roles
from groupr2.coding.terms.new_rows import row_variables
from groupr2.coding.training import learn_training
from groupr2.limits import enforce_design, enforce_names
from groupr2.schemas.base import Notice
from groupr2.schemas.coding import Coding
from groupr2.tables.place import Place
from groupr2.tables.table import Table, row_count
from service.caller import Caller
from service.caller.columns import read_columns
from service.caller.term_columns import (
    check_term_names,
    text_columns,
)
from service.caller.upload_warnings import upload_warnings


async def read_raw(
    caller: Caller, place: Place, roles: Roles, extra: Mapping[str, str] | None = None
) -> Table:
    """The columns that `roles` need, and `extra` ones, each with the pointer that names it."""
    enforce_names(
        caller.store.settings, [*roles.pointers, *filter(None, roles.predictors.values())]
    )
    width = len(roles.predictors.keys() - roles.terms.keys())
    width += sum(spec.width for spec in roles.terms.values())
    enforce_names(caller.store.settings, roles.terms)
    enforce_design(caller.store.settings, 0, width)
    wanted = roles.pointers | {n: at for n, at in (extra or {}).items() if n not in roles.pointers}
    stored = await caller.dataset(place)
    check_term_names(roles, (place, stored))
    table = read_columns(caller, place, stored, wanted, text_columns(roles))
    if roles.terms:
        caller.check_design(row_count(table), width)
    return table


async def read_training(
    caller: Caller, place: Place, roles: Roles
) -> tuple[Table, Coding, list[Notice]]:
    table = await read_raw(caller, place, roles)
    table, coding, notices = learn_training(table, roles, place, caller.check_design)
    enforce_names(
        caller.store.settings, [level for v in row_variables(coding) for level in v.levels or ()]
    )
    return table, coding, await upload_warnings(caller, place, coding, roles.pointers) + notices
