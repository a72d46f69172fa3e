"""Taking the columns that a request names from its table, whether that is JSON or an upload."""

from collections.abc import Collection, Mapping

from groupr2.errors import InvalidInput, invalid, quoted
from groupr2.limits import Limits
from groupr2.preparation.given import Given
from groupr2.schemas.coding import Coding
from groupr2.stats.families import FAMILIES
from groupr2.tables.from_json import read_json
from groupr2.tables.place import suggestion
from groupr2.tables.table import Table, as_text


def read_columns(
    limits: Limits,
    given: Given,
    wanted: Mapping[str, str],
    categorical: Collection[str],
    optional: Collection[str | None] = (),
) -> Table:
    """The `wanted` columns, each given with the pointer at which to report its absence."""
    place, stored, present = given.place, given.uploaded, given.names
    if not present:
        raise invalid(place.table, "The table is empty. Give it columns and rows.")
    if absent := [name for name in wanted if name not in present and name not in optional]:
        # Each is set against the others, letter by letter, for a suggestion.
        limits.weigh(sum(map(len, absent[:20])) * sum(map(len, present)))
        raise InvalidInput(
            [
                (
                    wanted[name],
                    f"There is no column {quoted(name)} in {place.field}."
                    + (suggestion(name, present) or " Add it, or use one that it has."),
                )
                for name in absent[:20]
            ]
        )
    names = [name for name in wanted if name in present]
    if stored is not None:
        categorical = set(categorical)
        return {n: as_text(stored[n]) if n in categorical else stored[n] for n in names}
    # Rows may leave their cells out, so a small body can still make a large table.
    limits.check_cells(len(place.spec.rows or ()) * len(names))
    return read_json(place, names, set(categorical))


def observed_columns(coding: Coding, scored: bool) -> tuple[list[str], set[str]]:
    """Those that new rows are asked for beside their predictors, and those that they may lack."""
    weights = {coding.weights.column} if coding.weights else set()
    unread = set() if scored or coding.precision else weights - {coding.size, coding.offset}
    spared = weights if scored else weights | {coding.response or "", coding.status or ""}
    return [name for name in coding.row_columns if name not in unread], spared - {
        coding.size,
        coding.offset,
    }


def check_has_size(given: Given, coding: Coding) -> None:
    place, present = given.place, given.names
    if present and coding.size not in present:
        field = FAMILIES[coding.family].size_field
        one = "a probability" if field == "trials" else "a rate"
        raise invalid(
            place.table,
            f"There is no column {quoted(coding.size)} in {place.field}, and the fit takes its "
            f"{field} from it. Give it in every row: a value of 1 predicts {one}."
            + suggestion(coding.size or "", present),
        )
