"""What a request names in the store: the caller's tables and jobs."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass

from groupr2.errors import Conflict, NotFound, invalid, quoted
from groupr2.limits import Limits
from groupr2.preparation.given import Given
from groupr2.schemas.dataset import Dataset
from groupr2.schemas.fit import FitResult
from groupr2.schemas.table import TableSpec
from groupr2.store import datasets, jobs
from groupr2.store.blobs import Blob
from groupr2.store.connection import Store
from groupr2.store.tables import unpack_table
from groupr2.tables.place import Place

# About 20 ms of work.
_LIGHT_CELLS = 150_000


class TooHeavy(Exception):
    """This request would hold up the event loop, and must be handled in a child process."""


@dataclass(frozen=True)
class Caller:
    store: Store
    owner: str
    isolated: bool = False

    def weigh(self, cells: float) -> None:
        if cells > _LIGHT_CELLS and not self.isolated:
            raise TooHeavy

    @property
    def limits(self) -> Limits:
        return Limits(self.store.settings, self.weigh)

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
        self.weigh((record.result.size if isinstance(record.result, Blob) else 0) / 10)
        return await jobs.whole(record.result)

    async def fit(self, fit_id: str, at: str) -> FitResult:
        record = await self.job(fit_id, at, "fit")
        if record.fields["kind"] != "fit":
            raise invalid(at, f"Job {fit_id} is a {record.fields['kind']}. Give a fit's id.")
        return FitResult.model_validate_json(await self.result(record, at, "fit"))

    async def output(self, fit_id: str, name: str, at: str) -> Blob:
        if (blob := await jobs.output(self.store, fit_id, name)) is None:
            detail = (
                f"The {name} of fit {fit_id} have expired or been deleted. "
                "Fit it again, with the same seed."
            )
            raise invalid(at, detail, code="expired")
        return blob

    async def table(self, field: str, spec: TableSpec) -> Given:
        place = Place(field, spec)
        if not spec.dataset:
            return Given(place)
        about = await self._about(place)
        self.weigh(about.rows * len(about.columns))
        with _naming_dataset(place):
            packed = await datasets.table(self.store, self.owner, spec.dataset)
        return Given(place, unpack_table(packed), about.warnings)

    async def table_if_any(self, field: str, spec: TableSpec | None) -> Given | None:
        return None if spec is None else await self.table(field, spec)

    async def count_rows(self, field: str, spec: TableSpec) -> int:
        """Without reading the table."""
        place = Place(field, spec)
        return (await self._about(place)).rows if spec.dataset else Given(place).row_count

    async def _about(self, place: Place) -> Dataset:
        with _naming_dataset(place):
            about = await datasets.about(self.store, self.owner, place.spec.dataset or "")
        return Dataset.model_validate_json(about)


@contextmanager
def _naming_dataset(place: Place) -> Iterator[None]:
    try:
        yield
    except NotFound:
        name = quoted(place.spec.dataset)
        detail = f"There is no dataset {name}. It may have expired: upload it again."
        raise invalid(f"{place.table}/dataset", detail) from None
