"""Passing an upload's warnings on to the jobs that use it."""

from collections.abc import Collection

from groupr2.errors import quoted
from groupr2.schemas.base import Notice
from groupr2.schemas.dataset import Dataset

# Each of these is about the column that it names, if it names one.
_ABOUT_A_COLUMN = {"codes_read_as_numbers", "decimal_assumed", "labels_ignored", "possible_lists"}


def passed_on(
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
