"""Passing an upload's warnings on to the jobs that use it."""

from collections.abc import Collection

from groupr2.coding.terms.new_rows import row_variables
from groupr2.errors import quoted
from groupr2.schemas.base import Notice
from groupr2.schemas.coding import Coding
from groupr2.schemas.dataset import Dataset
from groupr2.tables.place import Place
from service.caller import Caller

# Each of these is about the column that it names, if it names one.
_ABOUT_A_COLUMN = {"codes_read_as_numbers", "decimal_assumed", "labels_ignored", "possible_lists"}


async def upload_warnings(
    caller: Caller, place: Place, coding: Coding, used: Collection[str] = ()
) -> list[Notice]:
    """What was guessed in reading the file, as far as it bears on the columns in use."""
    if not place.spec.dataset:
        return []
    about = await caller.about(place, place.spec.dataset)
    variables = row_variables(coding)
    used = {*used, *(v.name for v in variables), coding.response or "", coding.size or ""}
    codes = {v.name for v in variables if v.levels}
    return _passed_on(about, place.field, used, codes)


def _passed_on(
    dataset: Dataset, field: str, used: Collection[str], codes: Collection[str]
) -> list[Notice]:
    """`codes` are the columns that are used as categories, whose spelling is then kept."""

    def matters(notice: Notice) -> bool:
        if notice.code not in _ABOUT_A_COLUMN or "'" not in notice.message.replace('"', "'"):
            return notice.code != "column_skipped"
        settled = codes if notice.code == "codes_read_as_numbers" else ()
        names = (name for name in used if name not in settled)
        return any(f"olumn {quoted(name)}" in notice.message for name in names)

    return [
        Notice(code=notice.code, message=f"In the file of {field}: {notice.message}")
        for notice in dataset.warnings
        if matters(notice)
    ]
