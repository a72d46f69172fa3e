"""From a request and its table to a coding, for the service and for each fold of a job alike."""

from collections.abc import Callable

from groupr2.coding.constant import without_constant
from groupr2.coding.grouping import in_parts, with_clusters
from groupr2.coding.learn import learn_coding
from groupr2.coding.roles import Roles
from groupr2.coding.suspect_text import with_one_spelling
from groupr2.coding.terms.expand import expand
from groupr2.schemas.base import Notice
from groupr2.schemas.coding import Coding
from groupr2.tables.place import Place
from groupr2.tables.table import Table, row_count

# Told the rows and the coded columns before they are built, and raises if they are too many.
SizeCheck = Callable[[int, int], None]


def learn_training(
    table: Table, roles: Roles, place: Place, check_size: SizeCheck = lambda rows, columns: None
) -> tuple[Table, Coding, list[Notice]]:
    """`table` has the columns that `roles` name. What comes back is what the coding encodes."""
    table, merged = with_one_spelling(table)
    if roles.terms:
        plain = expand(table, roles, place, check_size)
        table = without_constant(plain.table, plain.roles)
        coding, notices = learn_coding(table, plain.roles, plain.place)
        coding = plain.marked(coding)
        notices = plain.notices + [n for n in notices if n.code != "rows_dropped"]
    else:
        table = without_constant(table, roles)
        coding, notices = learn_coding(table, roles, place)
    coding = in_parts(coding, roles)
    check_size(row_count(table), len(coding.terms))
    return table, with_clusters(coding, table, roles), merged + notices
