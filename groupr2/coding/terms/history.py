"""The lags of new rows, from the rows before them in their own table or in `history`."""

import numpy as np

from groupr2.coding.checks import check_numeric, check_seen
from groupr2.coding.extent import range_warnings
from groupr2.coding.levels import level_finder
from groupr2.coding.terms.lags import check_placed, likely_cause, shifted
from groupr2.coding.terms.pace import calendar_warnings
from groupr2.coding.terms.series import earlier_rows
from groupr2.errors import invalid, quoted
from groupr2.schemas.base import Notice
from groupr2.schemas.coding import Coding, Lags, Variable
from groupr2.schemas.table import UnseenLevels
from groupr2.stats.arrays import Ints
from groupr2.tables.place import Place, row_name
from groupr2.tables.table import Column, Table, as_text, row_count, text_column

Sent = tuple[Place, Table]


def new_lags(
    term: Lags, rows: Sent, history: Sent | None, *, drop: bool | None, unseen: UnseenLevels
) -> tuple[Table, list[Notice]]:
    """The term's columns for `rows`, with gaps where they have no history."""
    spec, source, parts = term.spec, term.sources[0], [history, rows] if history else [rows]
    before = row_count(history[1]) if history else 0
    for place, table in parts:
        check_placed(spec, table, place, drop=drop)
    joined = {name: _joined(name, parts) for name in spec.reads.values()}
    timed = joined
    if spec.time and isinstance(spec.step, str):
        timed = joined | {spec.time: _joined(spec.time, parts, as_written=True)}

    def locate(row: int) -> tuple[Place, int]:
        return (parts[0][0], row) if row < before else (rows[0], row - before)

    earlier = earlier_rows(spec, timed, locate, before)
    notices = calendar_warnings(spec, joined, locate, term.pace, before)
    read = np.unique(earlier[earlier >= 0])
    read = read[~np.isnan(joined[spec.lags].values[read])]
    for part, start in zip(parts, (0, before), strict=False):
        own = read[(read >= start) & (read < start + row_count(part[1]))] - start
        notices += _check_cells(source, part, own, unseen) if len(own) else []
    return shifted(term.columns, joined[spec.lags], earlier), notices


def require_history(term: Lags, lagged: Table, place: Place, warned: list[Notice]) -> None:
    """Each row that is sent gets a prediction, so none can be dropped."""
    step = term.spec.step.replace("_", " ") if isinstance(term.spec.step, str) else "step"
    for name, order in zip(term.columns, term.spec.orders, strict=True):
        if lagged[name].missing:
            row = int(np.isnan(lagged[name].values).argmax())
            raise invalid(
                place.table,
                f"Term {quoted(term.name)} needs {quoted(term.spec.lags)} from {order} {step}(s) "
                f"before {row_name(row)} of {place.field}, and no row gives it. Send the earlier "
                f"rows in history, or give all of the term's columns, such as {quoted(name)}."
                + likely_cause(warned),
            )


def _check_cells(source: Variable, sent: Sent, rows: Ints, unseen: UnseenLevels) -> list[Notice]:
    place, table = sent
    column = table[source.name].take(rows)
    if source.levels:
        # If it is allowed, each lag warns of it.
        check_seen(as_text(column), source, rows, place, unseen)
        return []
    check_numeric(column, source.name, rows, place, "Send numbers, as in the training data.")
    return range_warnings(Coding(response=None, variables=[source]), table, rows, place.field)


def _joined(name: str, parts: list[Sent], *, as_written: bool = False) -> Column:
    """One table's column after another's, which may spell its levels differently or lack it."""
    columns = [table.get(name) or Column(np.full(row_count(table), np.nan)) for _, table in parts]
    if not as_written and all(column.levels is None for column in columns):
        return Column(np.concatenate([column.values for column in columns]))
    texts = [as_text((as_written and column.dated) or column) for column in columns]
    last = texts[-1].levels or ()
    find, labels, cells = level_finder(last), list[str | None](), []
    for text in texts:
        present, which = np.unique(text.values, return_inverse=True)
        cells.append(len(labels) + which)
        spelt = [(text.levels or ())[int(i)] for i in present[~np.isnan(present)].tolist()]
        labels += [last[at] if (at := find(label)) >= 0 else label for label in spelt]
        labels += [None] * (len(present) - len(spelt))
    return text_column(labels).take(np.concatenate(cells))
