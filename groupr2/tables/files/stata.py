"""Stata's files through pandas. A long text is held once, however many rows have it."""

import io
from typing import Any

import pandas as pd
from pandas.io.stata import StataReader

from groupr2.errors import BODY, invalid
from groupr2.limits import enforce
from groupr2.tables.files.extent import Extent
from groupr2.tables.files.read import clean_name

_ROWS_AT_ONCE = 100_000


class _Reader(StataReader):
    """Leaves the keys of long texts in their cells, where pandas would copy each text in."""

    def _read_strls(self) -> None:
        # pandas would read them all again for each chunk.
        if not hasattr(self, "GSO"):
            super()._read_strls()  # type: ignore[misc]

    def _insert_strls(self, data: pd.DataFrame) -> pd.DataFrame:
        return data


def read_stata(content: bytes, extent: Extent) -> tuple[Any, dict[str, Any]]:
    """The table, and each column's labels."""
    parts, size = [], 0
    stata: Any
    with _Reader(io.BytesIO(content), convert_categoricals=False, chunksize=_ROWS_AT_ONCE) as stata:
        stata._ensure_open()
        # A header that counts more rows than there is room for is damaged, and will be found so.
        rows = min(stata._nobs, len(content) // stata._dtype.itemsize)
        extent.check_shape(rows, len(stata._typlist))
        for part in stata:
            parts.append(part)
            size += part.memory_usage(deep=True).sum()
            what = "bytes once expanded"
            enforce(extent.settings, "intake_max_bytes", 4 * size, what, "Send fewer rows.")
        if not parts:
            raise invalid(BODY, "The file has no rows.")
        frame, labels = pd.concat(parts), stata.value_labels()
        for i in (i for i, kind in enumerate(stata._typlist) if kind == "Q"):
            frame.isetitem(i, _long_texts(frame.iloc[:, i], stata.GSO, extent))
        sets = zip(frame.columns, stata._lbllist, strict=True)
        return frame, {name: labels[each] for name, each in sets if each in labels}


def _long_texts(keys: Any, texts: dict[str, str], extent: Extent) -> Any:
    codes, distinct = pd.factorize(keys)
    found = [texts[str(key)] for key in distinct.tolist()]
    extent.add_text(sum(map(len, found)))
    # In the order that any other column of text has.
    levels = sorted(set(found), key=clean_name)
    places = pd.Index(levels, dtype=object)
    return pd.Categorical.from_codes(
        places.get_indexer(pd.Index(found, dtype=object))[codes], places
    )
