"""What a request names in the store, the caller's tables and jobs, and where its work is done."""

import math
import time
from collections.abc import Callable, Collection, Iterator
from contextlib import AbstractAsyncContextManager, contextmanager, nullcontext
from typing import TypeVar

from groupr2.errors import Conflict, NotFound, invalid, quoted
from groupr2.limits import Limits
from groupr2.preparation.given import Given
from groupr2.schemas.coding import Coding
from groupr2.schemas.dataset import Dataset
from groupr2.schemas.fit import FitResult
from groupr2.schemas.table import TableSpec
from groupr2.store import datasets, fit_outputs, jobs
from groupr2.store.archive import Read
from groupr2.store.blobs import Blob
from groupr2.store.connection import Store
from groupr2.store.open_draws import open_draws
from groupr2.store.tables import read_some_columns, unpack_table
from groupr2.tables.place import Place
from service.threads import REQUESTS, on
from service.turns import Turns

_T = TypeVar("_T")

# A step of about 20 ms, and the CPU time of all a request's steps together.
_LIGHT_CELLS, _LIGHT_SECONDS = 150_000, 0.25
# So many bytes of a stored table or document are as much work as a cell.
BYTES_PER_CELL = 10


class TooHeavy(Exception):
    """This request would hold up the API's process, and must be handled in a child."""


class Caller:
    """In the API's process it has the `places` at which it computes, and in a child none."""

    def __init__(self, store: Store, owner: str, places: Turns | None = None) -> None:
        self.store, self.owner, self._places = store, owner, places
        # The CPU time that is left and, while a thread computes, its clock when that is spent.
        self._seconds, self._deadline = _LIGHT_SECONDS, math.inf

    @property
    def isolated(self) -> bool:
        return self._places is None

    @property
    def limits(self) -> Limits:
        return Limits(self.store.settings, self.weigh)

    def weigh(self, cells: float) -> None:
        """Before each step. The clock catches light steps that add up, and wrong weights."""
        if not self.isolated and (cells > _LIGHT_CELLS or time.thread_time() > self._deadline):
            raise TooHeavy

    def turn(self, places: Turns | None = None) -> AbstractAsyncContextManager[None]:
        """To be held around `compute`, and for as long as much of what it made is in memory."""
        return (places or self._places).turn(self.owner) if self._places else nullcontext()

    async def compute(self, work: Callable[..., _T], *arguments: object) -> _T:
        """For all work whose cost the request sets. None of that may run on the event loop."""

        def timed() -> _T:
            self._deadline = time.thread_time() + self._seconds
            try:
                return work(*arguments)
            finally:
                self._seconds, self._deadline = self._deadline - time.thread_time(), math.inf

        return work(*arguments) if self.isolated else await on(REQUESTS, timed)

    async def job(self, job_id: str, at: str, noun: str) -> jobs.Record:
        """`at` is where the request names it, and `noun` what it should be."""
        try:
            return await jobs.get(self.store, self.owner, job_id)
        except NotFound:
            raise invalid(at, f"There is no job {quoted(job_id)}. Give a {noun}'s id.") from None

    async def result(self, record: jobs.Record, at: str, noun: str) -> bytes:
        job, status = f"{noun.capitalize()} {record.fields['id']}", record.fields["status"]
        if not record.ended:
            raise Conflict(f"{job} is still {status}. Wait for it to end.")
        if record.result is None:
            raise invalid(at, f"{job} is {status}. Give one that succeeded.")
        return await self.read(record.result)

    async def read(self, stored: bytes | Blob) -> bytes:
        self.weigh((stored.size if isinstance(stored, Blob) else len(stored)) / BYTES_PER_CELL)
        return await jobs.whole(stored)

    async def fit(self, fit_id: str, at: str) -> FitResult:
        record = await self.job(fit_id, at, "fit")
        if record.fields["kind"] != "fit":
            raise invalid(at, f"Job {fit_id} is a {record.fields['kind']}. Give a fit's id.")
        text = await self.result(record, at, "fit")
        return await self.compute(FitResult.model_validate_json, text)

    async def output(self, fit_id: str, name: str, at: str) -> Blob:
        if (blob := await jobs.output(self.store, fit_id, name)) is None:
            detail = (
                f"The {name} of fit {fit_id} have expired or been deleted. "
                "Fit it again, with the same seed."
            )
            raise invalid(at, detail, code="expired")
        return blob

    async def coding(self, draws: Blob) -> Coding:
        most = math.inf if self.isolated else _LIGHT_CELLS * BYTES_PER_CELL
        return await fit_outputs.reading(draws, lambda read: open_draws(up_to(most, read)).coding)

    async def table(
        self, field: str, spec: TableSpec, only: Collection[str] | None = None
    ) -> Given:
        """Of a large dataset that has them all, `only` those columns are fetched."""
        place = Place(field, spec)
        if not spec.dataset:
            return Given(place)
        about = await self._about(place)
        with _naming_dataset(place):
            blob = await datasets.table(self.store, self.owner, spec.dataset)
        cells = max(about.rows * len(about.columns), blob.size / BYTES_PER_CELL)
        self.weigh(cells)
        if cells > _LIGHT_CELLS and only and {c.name for c in about.columns}.issuperset(only):
            table = await fit_outputs.reading(blob, lambda read: read_some_columns(read, only))
        else:
            table = await self.compute(unpack_table, await blob.read())
        return Given(place, table, about.warnings)

    async def table_if_any(self, field: str, spec: TableSpec | None) -> Given | None:
        return None if spec is None else await self.table(field, spec)

    async def history(self, spec: TableSpec | None, coding: Coding) -> Given | None:
        lagged = {name for term in coding.lags for name in term.spec.reads.values()}
        return None if spec is None else await self.table("history", spec, lagged)

    async def count_rows(self, field: str, spec: TableSpec) -> int:
        """Without reading the table."""
        place = Place(field, spec)
        return (await self._about(place)).rows if spec.dataset else Given(place).row_count

    async def _about(self, place: Place) -> Dataset:
        with _naming_dataset(place):
            about = await datasets.about(self.store, self.owner, place.spec.dataset or "")
        return await self.compute(Dataset.model_validate_json, await self.read(about))


def up_to(most_bytes: float, read: Read) -> Read:
    """For a document whose length is known only once it is read."""
    left = most_bytes

    def counted(start: int, end: int) -> bytes:
        nonlocal left
        if (left := left - (end - start)) < 0:
            raise TooHeavy
        return read(start, end)

    return counted


@contextmanager
def _naming_dataset(place: Place) -> Iterator[None]:
    try:
        yield
    except NotFound:
        name = quoted(place.spec.dataset)
        detail = f"There is no dataset {name}. It may have expired: upload it again."
        raise invalid(f"{place.table}/dataset", detail) from None
