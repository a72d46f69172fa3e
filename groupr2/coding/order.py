"""A fit request as the order that a worker fits."""

from groupr2.coding.constant import for_groups_left
from groupr2.coding.identified import check_identified, without_redundant_controls
from groupr2.coding.priors import pasted_scale_warnings, prior_for
from groupr2.coding.roles import Roles, assign_roles
from groupr2.coding.rows import Rows
from groupr2.coding.terms.declared import lag_columns
from groupr2.coding.terms.expand import rows_in_use
from groupr2.coding.terms.lags import with_lags
from groupr2.coding.terms.new_rows import with_terms
from groupr2.coding.training import learn_training
from groupr2.errors import invalid
from groupr2.schemas.base import Notice, seed_or_new
from groupr2.schemas.coding import Coding
from groupr2.schemas.fit import FitOrder, FitRequest
from groupr2.schemas.interval import interval_warnings
from groupr2.schemas.prior_warnings import prior_warnings, unused_field_warnings
from groupr2.schemas.terms import VaryingSpec
from groupr2.stats.arrays import Ints
from groupr2.stats.families import FAMILIES
from groupr2.tables.place import Place
from groupr2.tables.table import Table


def roles_of(request: FitRequest) -> Roles:
    roles = assign_roles(request.groups, request, request.response, request.controls)
    family = FAMILIES[request.family]
    varying = any(isinstance(spec, VaryingSpec) for spec in request.terms.values())
    if request.sampler.program == "marginal" and (varying or not family.conjugate):
        raise invalid(
            "/sampler/program",
            f"The marginal program is for gaussian only{', without varying terms' * varying}. "
            f"Remove it to fit {'those' if varying else family.name}.",
        )
    return roles


def fit_order(request: FitRequest, roles: Roles, rows: Rows, notices: list[Notice]) -> FitOrder:
    coding = rows.coding
    notices = notices + check_identified(rows, roles)
    spec = for_groups_left(request.prior, coding, roles)
    prior, y_sd = prior_for(spec, rows)
    notices += pasted_scale_warnings(prior, rows)
    notices += unused_field_warnings(spec, coding.sizes) + interval_warnings(
        request.interval, request.sampler.total_draws
    )
    return FitOrder(
        coding=coding,
        prior=prior,
        y_sd=y_sd,
        sampler=request.sampler,
        seed=seed_or_new(request.sampler.seed),
        interval=request.interval,
        keep_data=request.keep_data,
        warnings=notices + prior_warnings(prior, coding.sizes),
    )


def before_folds(request: FitRequest, raw: Table) -> tuple[Table, list[Notice]]:
    """With what needs the whole table but learns nothing. Every row and column stays."""
    return with_lags(raw, roles_of(request), Place("data", request.data))


def usable_rows(request: FitRequest, table: Table) -> Ints:
    """The positions of the rows that a fit would use, before or after `before_folds`."""
    return rows_in_use(before_folds(request, table)[0], roles_of(request))


def learn_fit(
    request: FitRequest,
    rows: Table,
    *,
    drop_redundant: bool = False,
) -> tuple[FitOrder, Rows]:
    """The order, and the rows to fit, with all that can be learnt taken from these rows alone."""
    roles = roles_of(request)
    own = {
        name: rows[name] for name in [*roles.pointers, *lag_columns(roles.terms)] if name in rows
    }
    table, coding, notices = learn_training(own, roles, Place("data", request.data))
    fitted = Rows.of(coding, table)
    if drop_redundant:
        fitted = without_redundant_controls(fitted)
    return fit_order(request, roles, fitted, notices), fitted


def apply_terms(coding: Coding, rows: Table) -> Table:
    """Other rows of the table that `learn_fit` had some of, as `encode` takes them."""
    return with_terms(coding, rows)[0]
