"""Passing an upload's warnings on to the jobs that use it."""

from collections.abc import Collection

from groupr2.coding.terms.new_rows import row_variables
from groupr2.errors import quoted
from groupr2.preparation.given import Given
from groupr2.schemas.base import Notice
from groupr2.schemas.coding import Coding

# Each of these is about the column that it names, if it names one.
_ABOUT_A_COLUMN = {
    "codes_read_as_numbers",
    "decimal_assumed",
    "duplicate_names",
    "labels_ignored",
    "negatives_assumed",
    "possible_lists",
}


def upload_warnings(given: Given, coding: Coding, used: Collection[str] = ()) -> list[Notice]:
    """What was guessed in reading the file, as far as it bears on the columns in use."""
    if not given.warnings:
        return []
    variables = row_variables(coding)
    used = {*used, *(v.name for v in variables), *coding.row_columns}
    codes = {v.name for v in variables if v.levels}
    return _passed_on(given, used, codes)


def _passed_on(given: Given, used: Collection[str], codes: Collection[str]) -> list[Notice]:
    """`codes` are the columns that are used as categories, whose spelling is then kept."""

    def matters(notice: Notice) -> bool:
        if notice.code not in _ABOUT_A_COLUMN or "'" not in notice.message.replace('"', "'"):
            return notice.code != "column_skipped"
        settled = codes if notice.code == "codes_read_as_numbers" else ()
        names = (name for name in used if name not in settled)
        return any(f"olumn {quoted(name)}" in notice.message for name in names)

    return [
        Notice(code=notice.code, message=f"In the file of {given.place.field}: {notice.message}")
        for notice in given.warnings
        if matters(notice)
    ]
