"""From a request and its table to a coding, for the service and for each fold of a job alike."""

from groupr2.coding.constant import without_constant
from groupr2.coding.grouping import in_parts, with_clusters
from groupr2.coding.learn import learn_coding
from groupr2.coding.roles import Roles
from groupr2.coding.room import Room
from groupr2.coding.suspect_text import with_one_spelling
from groupr2.coding.terms.expand import expand
from groupr2.coding.weights import SAMPLING, without_weightless
from groupr2.limits import Limits
from groupr2.schemas.base import Notice
from groupr2.schemas.coding import Coding
from groupr2.tables.place import Place
from groupr2.tables.table import Table, row_count


def learn_training(
    table: Table, roles: Roles, place: Place, limits: Limits | None = None
) -> tuple[Table, Coding, list[Notice]]:
    """`table` has the columns that `roles` name. What comes back is what the coding encodes."""
    room = Room(limits, row_count(table))
    table, merged = with_one_spelling(table)
    table, weightless = without_weightless(weights := roles.options.weights, table, place)
    merged += weightless + [SAMPLING] * bool(weights and weights.kind == "sampling")
    if roles.terms or roles.options.impute:
        plain = expand(table, roles, place, room)
        table = without_constant(plain.table, plain.roles)
        coding, notices = learn_coding(table, plain.roles, plain.place, room)
        coding = plain.marked(in_parts(coding, plain.roles))
        notices = plain.notices + [n for n in notices if n.code != "rows_dropped"]
    else:
        table = without_constant(table, roles)
        coding, notices = learn_coding(table, roles, place, room)
        coding = in_parts(coding, roles)
    return table, with_clusters(coding, table, roles, room), merged + notices
