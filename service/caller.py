"""What validating a request needs: the caller's stored things, and the limits.

`training` and `new_rows` read a request's tables with them.
"""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass

from groupr2.errors import Conflict, NotFound, invalid, quoted
from groupr2.limits import enforce, enforce_design, enforce_names
from groupr2.schemas.dataset import Dataset
from groupr2.schemas.fit import FitResult
from groupr2.store import datasets, jobs
from groupr2.store.blobs import Blob
from groupr2.store.connection import Store
from groupr2.store.tables import unpack_table
from groupr2.tables.place import Place
from groupr2.tables.table import Table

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

    def check_sizes(self, sizes: Mapping[str, int]) -> None:
        enforce_names(self.store.settings, sizes)
        enforce_design(self.store.settings, 0, sum(sizes.values()))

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

    def check_design(self, rows: int, columns: int) -> None:
        enforce_design(self.store.settings, rows, columns)
        self.weigh(rows * columns)

    def check_cells(self, cells: int) -> None:
        enforce(self.store.settings, "max_cells", cells, "cells", "Send fewer rows or columns.")
        self.weigh(cells)

    async def dataset(self, place: Place) -> Table | None:
        """The uploaded table, if the place names one."""
        if not (dataset_id := place.spec.dataset):
            return None
        about = await self.about(place, dataset_id)
        self.weigh(about.rows * len(about.columns))
        with _naming_dataset(place):
            return unpack_table(await datasets.table(self.store, self.owner, dataset_id))

    async def about(self, place: Place, dataset_id: str) -> Dataset:
        with _naming_dataset(place):
            about = await datasets.about(self.store, self.owner, dataset_id)
        return Dataset.model_validate_json(about)


@contextmanager
def _naming_dataset(place: Place) -> Iterator[None]:
    try:
        yield
    except NotFound:
        name = quoted(place.spec.dataset)
        detail = f"There is no dataset {name}. It may have expired: upload it again."
        raise invalid(f"{place.table}/dataset", detail) from None
