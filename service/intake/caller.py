"""What validating a request needs: the caller's stored things, and the limits."""

from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial

from groupr2.coding.checks import check_new_rows
from groupr2.coding.roles import Roles
from groupr2.coding.terms.new_rows import checked_with_terms, row_variables
from groupr2.coding.training import learn_training
from groupr2.errors import Conflict, NotFound, invalid, quoted
from groupr2.limits import enforce, enforce_design, enforce_names
from groupr2.schemas.base import Notice
from groupr2.schemas.coding import Coding
from groupr2.schemas.dataset import Dataset
from groupr2.schemas.fit import FitResult
from groupr2.schemas.table import TableSpec, UnseenLevels
from groupr2.store import datasets, jobs
from groupr2.store.blobs import Blob
from groupr2.store.connection import Store
from groupr2.store.tables import unpack_table
from groupr2.tables.place import Place
from groupr2.tables.table import Table, row_count
from service.intake.columns import check_has_size, read_columns
from service.intake.term_columns import (
    Unread,
    check_term_names,
    read_new_rows,
    sent_rows,
    text_columns,
)
from service.intake.upload_warnings import passed_on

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

    async def raw_table(
        self, place: Place, roles: Roles, extra: Mapping[str, str] | None = None
    ) -> Table:
        """The columns that `roles` need, and `extra` ones, each with the pointer that names it."""
        enforce_names(
            self.store.settings, [*roles.pointers, *filter(None, roles.predictors.values())]
        )
        width = len(roles.predictors.keys() - roles.terms.keys())
        width += sum(spec.width for spec in roles.terms.values())
        enforce_names(self.store.settings, roles.terms)
        enforce_design(self.store.settings, 0, width)
        wanted = roles.pointers | {
            n: at for n, at in (extra or {}).items() if n not in roles.pointers
        }
        stored = await self.dataset(place)
        check_term_names(roles, (place, stored))
        table = read_columns(self._check_cells, place, stored, wanted, text_columns(roles))
        if roles.terms:
            self.check_design(row_count(table), width)
        return table

    async def training(self, place: Place, roles: Roles) -> tuple[Table, Coding, list[Notice]]:
        table = await self.raw_table(place, roles)
        table, coding, notices = learn_training(table, roles, place, self.check_design)
        enforce_names(
            self.store.settings, [level for v in row_variables(coding) for level in v.levels or ()]
        )
        return table, coding, await self.upload_warnings(place, coding, roles.pointers) + notices

    async def new_rows(
        self,
        place: Place,
        coding: Coding,
        *,
        scored: bool,
        drop: bool | None = None,
        unseen: UnseenLevels = "refuse",
        history: TableSpec | None = None,
    ) -> tuple[Table, list[Notice]]:
        stored, earlier = await self.dataset(place), await self.history(history, coding)
        table, notices = self.checked_rows(
            place, stored, coding, scored=scored, drop=drop, unseen=unseen, history=earlier
        )
        return table, await self.upload_warnings(place, coding) + notices

    async def upload_warnings(
        self, place: Place, coding: Coding, used: Collection[str] = ()
    ) -> list[Notice]:
        """What was guessed in reading the file, as far as it bears on the columns in use."""
        if not place.spec.dataset:
            return []
        about = await self._about(place, place.spec.dataset)
        variables = row_variables(coding)
        used = {*used, *(v.name for v in variables), coding.response or "", coding.size or ""}
        codes = {v.name for v in variables if v.levels}
        return passed_on(about, place.field, used, codes)

    async def history(self, spec: TableSpec | None, coding: Coding) -> Unread | None:
        if spec is None:
            return None
        if not coding.lags:
            raise invalid("/history", "The fit has no lags, and needs no history. Remove it.")
        place = Place("history", spec)
        return place, await self.dataset(place)

    def checked_rows(
        self,
        place: Place,
        stored: Table | None,
        coding: Coding,
        *,
        scored: bool,
        drop: bool | None = None,
        unseen: UnseenLevels = "refuse",
        history: Unread | None = None,
    ) -> tuple[Table, list[Notice]]:
        """Rows to code like the training data. Unless `scored`, they may lack the response."""
        if coding.size is not None:
            check_has_size(place, stored, coding)
        if coding.derived:
            read = partial(read_columns, self._check_cells)
            rows, earlier = read_new_rows(read, (place, stored), history, coding, scored)
            built = sum(len(term.columns) for term in coding.derived)
            self.check_design(row_count(rows[1]), max(len(coding.terms), built))
            self.check_design(row_count(earlier[1]) if earlier else 0, len(coding.lag_columns))
            return checked_with_terms(
                coding, rows, earlier, scored=scored, drop=drop, unseen=unseen
            )
        names = [coding.response, *(v.name for v in coding.variables), coding.size]
        wanted = dict.fromkeys(filter(None, names), place.table)
        optional = None if scored else coding.response
        table = read_columns(
            self._check_cells, place, stored, wanted, coding.categorical, [optional]
        )
        if optional in table and table[optional].missing == row_count(table):
            del table[optional]
        self.check_design(row_count(table), len(coding.terms))
        return table, check_new_rows(coding, table, place, scored=scored, drop=drop, unseen=unseen)

    async def fit(self, fit_id: str, at: str) -> FitResult:
        try:
            record = await jobs.get(self.store, self.owner, fit_id)
        except NotFound:
            raise invalid(at, f"There is no job {quoted(fit_id)}. Give a fit's id.") from None
        if record.fields["kind"] != "fit":
            raise invalid(at, f"Job {fit_id} is a {record.fields['kind']}. Give a fit's id.")
        if not record.ended:
            raise Conflict(f"Fit {fit_id} is still {record.fields['status']}. Wait for it to end.")
        if record.result is None:
            raise invalid(
                at, f"Fit {fit_id} is {record.fields['status']}. Give one that succeeded."
            )
        self.weigh((record.result.size if isinstance(record.result, Blob) else 0) / 10)
        return FitResult.model_validate_json(await jobs.whole(record.result))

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

    def _check_cells(self, cells: int) -> None:
        enforce(self.store.settings, "max_cells", cells, "cells", "Send fewer rows or columns.")
        self.weigh(cells)

    async def count_rows(self, place: Place) -> int:
        """Without reading the table. Of ragged columns, the longest counts."""
        if place.spec.dataset:
            return (await self._about(place, place.spec.dataset)).rows
        return sent_rows(place, None)

    async def dataset(self, place: Place) -> Table | None:
        """The uploaded table, if the place names one."""
        if not (dataset_id := place.spec.dataset):
            return None
        about = await self._about(place, dataset_id)
        self.weigh(about.rows * len(about.columns))
        with _naming_dataset(place):
            return unpack_table(await datasets.table(self.store, self.owner, dataset_id))

    async def _about(self, place: Place, dataset_id: str) -> Dataset:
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
