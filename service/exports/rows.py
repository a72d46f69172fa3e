"""The rows of a fit, a cross-validation or a prediction, read no further than they are wanted."""

import json
import re
from collections.abc import Callable, Iterator, Mapping
from functools import partial
from typing import Any

import numpy as np

from groupr2.errors import Gone, NotFound
from groupr2.schemas.cross_validation import HeldOutPage, HeldOutRow
from groupr2.schemas.rows import FitRow, PredictionRow, RowPage
from groupr2.store import jobs
from groupr2.store.archive import Read, open_archive
from groupr2.store.blobs import Blob
from groupr2.store.blobs.places import PIECE
from groupr2.store.connection import Store
from service.exports.tabular import Batch, Sheet, as_table

# Opens the rows from a start up to a stop, which may lie past the last.
Opener = Callable[[Read, int, int], Sheet]

_FIT, _PREDICTION = list(FitRow.model_fields), list(PredictionRow.model_fields)
_STORED = {
    "fit": _FIT,
    "prediction": _PREDICTION,
    "cross_validation": list(HeldOutRow.model_fields),
}
# Neither can stand in a warning's text, where quotation marks are escaped.
_ROW_START, _ROWS_END = b'{"expected":', b'],"elpd":'
_NOT_NUMBERS = re.compile(rb'"\w+":|[{}]')
_ROW_BYTES = 300


async def find(
    store: Store, job_id: str, kind: str, result: bytes | Blob
) -> tuple[Blob | bytes, Opener]:
    """Where a job's rows are, and how to open them. The caller has already found the job."""
    if (blob := await jobs.output(store, job_id, "rows")) is not None:
        return blob, partial(_stored, _STORED[kind])
    if kind == "prediction":
        size = result.size if isinstance(result, Blob) else len(result)
        return result, partial(_in_result, size // _ROW_BYTES)
    if await jobs.made(store, job_id, "rows"):
        raise Gone("This job was restored without its rows, which were damaged. Submit it again.")
    if (blob := await jobs.output(store, job_id, "scores")) is not None:
        dropped = json.loads(await jobs.whole(result))["dropped_rows"]["data"]
        return blob, partial(_in_scores, bool(dropped))
    raise NotFound("The job has just expired or been deleted.")


def page(kind: str, open_rows: Opener, start: int, limit: int, read: Read) -> str:
    # One row more tells whether there is a next page.
    sheet = open_rows(read, start, start + limit + 1)
    rows = [row for b in sheet.batches(limit + 1) for row in as_table(sheet.names, b).to_pylist()]
    cursor = str(start + limit) if len(rows) > limit else None
    model = HeldOutPage if kind == "cross_validation" else RowPage
    return model(rows=rows[:limit], next_cursor=cursor).model_dump_json()


def _stored(names: list[str], read: Read, start: int, stop: int) -> Sheet:
    about, arrays = open_archive(read)
    more = {name: arrays[str(k)] for k, name in enumerate(about.get("more", ()))}
    return _of_arrays([*names, *more], arrays | more, start, stop)


def _in_scores(dropped: bool, read: Read, start: int, stop: int) -> Sheet:
    """The first release kept only each row's ELPD, and not which rows it had dropped."""
    elpd = open_archive(read)[1]["loo"]
    unknown = np.broadcast_to(np.nan, elpd.shape)
    arrays = {name: unknown for name in _FIT if dropped or name != "row"}
    return _of_arrays(_FIT, arrays | {"elpd": elpd}, start, stop)


def _of_arrays(names: list[str], arrays: Mapping[str, Any], start: int, stop: int) -> Sheet:
    stop = min(stop, arrays[names[-1]].shape[0])
    start = min(start, stop)

    def batches(size: int) -> Iterator[Batch]:
        for first in range(start, max(stop, start + 1), size):
            part = slice(first, min(first + size, stop))
            row = arrays["row"][part] if "row" in arrays else np.arange(part.start, part.stop)
            yield [
                np.ma.array(np.nan_to_num(row).astype(np.int64), mask=np.isnan(row)),
                *(np.ma.masked_invalid(arrays[name][part]) for name in names[1:]),
            ]

    return Sheet(names, stop - start, batches)


def _in_result(about_rows: int, read: Read, start: int, stop: int) -> Sheet:
    """A short prediction has no arrays beside its result, nor has any of the first release."""

    def batches(_: int) -> Iterator[Batch]:
        first = 0
        for text in _whole_rows(read):
            count = text.count(_ROW_START)
            if first + count > start:
                numbers = json.loads(b"[" + _NOT_NUMBERS.sub(b"", text) + b"]")
                part = slice(max(0, start - first), stop - first)
                figures = np.array(numbers, np.float64).reshape(count, -1)
                yield [np.arange(first, first + count)[part], figures[part]]
            if (first := first + count) >= stop:
                return
        if first <= start:
            yield [np.arange(0), np.empty((0, len(_PREDICTION) - 1))]

    return Sheet(_PREDICTION, max(0, min(stop, about_rows) - start), batches)


def _whole_rows(read: Read) -> Iterator[bytes]:
    """The text of a result's `predictions`, in runs short enough to parse without a stall."""
    text, at, step = b"", 0, PIECE // 8
    while piece := read(at, at + PIECE):
        at += PIECE
        for offset in range(0, len(piece), step):
            text += piece[offset : offset + step]
            begin = text.index(_ROW_START)
            if (end := text.find(_ROWS_END)) >= 0:
                yield text[begin:end]
                return
            if (last := text.rindex(_ROW_START)) > begin:
                yield text[begin : last - 1]
                text = text[last:]
