"""A cross-validation's held-out rows, read no further than they are wanted."""

from collections.abc import Iterator

from groupr2.schemas.cross_validation import HeldOutPage, HeldOutRow
from groupr2.store.archive import Read, open_archive
from service.exports.tabular import Batch, Sheet, as_table

_NAMES = list(HeldOutRow.model_fields)


def open_rows(read: Read, start: int, stop: int) -> Sheet:
    arrays = open_archive(read)[1]
    stop = min(stop, arrays["row"].shape[0])
    start = min(start, stop)

    def batches(size: int) -> Iterator[Batch]:
        for first in range(start, max(stop, start + 1), size):
            yield [arrays[name][first : min(first + size, stop)] for name in _NAMES]

    return Sheet(_NAMES, stop - start, batches)


def page(start: int, limit: int, read: Read) -> str:
    # One row more tells whether there is a next page.
    (batch,) = open_rows(read, start, start + limit + 1).batches(limit + 1)
    rows = as_table(_NAMES, batch).to_pylist()
    cursor = str(start + limit) if len(rows) > limit else None
    return HeldOutPage(rows=rows[:limit], next_cursor=cursor).model_dump_json()
