"""Making groups by correlation, and giving a column a part in each of several groups."""

import numpy as np

from groupr2.coding.encode import complete, encode
from groupr2.coding.roles import Roles
from groupr2.coding.room import Room
from groupr2.errors import TooLarge
from groupr2.schemas.coding import Coding
from groupr2.stats.clustering import MOST_CLUSTERED, correlation_clusters
from groupr2.stats.design import standardise
from groupr2.stats.posterior import NamedDraws
from groupr2.tables.table import Table


def with_clusters(coding: Coding, table: Table, roles: Roles, room: Room) -> Coding:
    """Merge the automatic groups, so far of one column or term each, where they correlate."""
    auto = roles.grouping.auto_groups
    if auto is None:
        return coding
    wanted = set(auto.columns)
    # A varying term has no column to correlate.
    alone = {term.name: [term.name] for term in coding.varying if term.name in wanted}
    wanted -= alone.keys()
    units = [name for name in coding.sizes if name in wanted]
    chosen = {name: [name] for name in units}
    if auto.by == "correlation" and units:
        own = coding.model_copy(
            update={"variables": [v for v in coding.variables if v.group in wanted]}
        )
        if own.p > MOST_CLUSTERED:
            raise TooLarge(
                f"auto_groups can cluster up to {MOST_CLUSTERED:,} coded columns, and has "
                f"{own.p:,}. Put some in groups of your own."
            )
        room.weigh(own.p**2 / 2)
        x = standardise(encode(own, complete(table)[0])).values
        labels = correlation_clusters(x, np.array(list(own.sizes.values())))
        chosen, taken = {}, set(coding.sizes)
        for label in range(labels.max() + 1):
            members = [units[i] for i in np.flatnonzero(labels == label)]
            name = members[0] if len(members) == 1 else f"{members[0]}+{len(members) - 1}"
            while len(members) > 1 and name in taken:
                name += "+"
            chosen[name] = members
    cluster = {unit: name for name, members in chosen.items() for unit in members}
    variables = [
        v.model_copy(update={"group": cluster[v.group]}) if v.group in cluster else v
        for v in coding.variables
    ]
    place = {group: i for i, group in enumerate(dict.fromkeys(v.group for v in variables))}
    variables.sort(key=lambda v: place[v.group])
    return coding.model_copy(update={"variables": variables, "auto_groups": chosen | alone})


def in_parts(coding: Coding, roles: Roles) -> Coding:
    """With a copy of each shared variable in each of its further groups."""
    if not roles.further_groups:
        return coding
    copies = [
        variable.model_copy(update={"group": group})
        for variable in coding.variables
        for group in roles.further_groups.get(variable.name, ())
    ]
    place = {group: i for i, group in enumerate([*roles.groups, None])}
    variables = sorted(coding.variables + copies, key=lambda v: place[v.group])
    return coding.model_copy(update={"variables": variables})


def summed(coding: Coding, draws: NamedDraws) -> tuple[Coding, NamedDraws]:
    """With each variable once, in its first group, and each coefficient the sum of its parts. Those
    that only held a varying term's place are gone."""
    first = {v.name: v for v in reversed(coding.variables) if not v.varying}
    if len(first) == len(coding.variables):
        return coding, draws
    variables = [v for v in coding.variables if first.get(v.name) is v]
    whole = coding.model_copy(update={"variables": variables, "groups": list(coding.sizes)})
    span_of = {variable.name: span for variable, span in whole.spans}
    parts = draws["coefficients"]
    coefficients = np.zeros((*parts.shape[:2], len(whole.terms)))
    for variable, span in coding.spans:
        if not variable.varying:
            coefficients[..., span_of[variable.name]] += parts[..., span]
    return whole, draws | {"coefficients": coefficients}
