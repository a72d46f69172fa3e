"""The files of Stata and SAS, as pandas reads them."""

import io
import warnings
from contextlib import suppress
from dataclasses import replace
from typing import Any, Literal

from groupr2.errors import BODY, Problem, invalid
from groupr2.limits import enforce, enforce_shape
from groupr2.schemas.base import Notice
from groupr2.schemas.dataset import Reading, ReadOptions
from groupr2.settings import Settings
from groupr2.tables.files.arrow import read_arrow
from groupr2.tables.files.read import Read, column_notice, few

_NAMES = {"stata": "a Stata file", "sas": "a SAS file", "xport": "a SAS transport file"}
_ROWS_AT_ONCE = 2000


def read_statistical(
    content: bytes, kind: Literal["stata", "sas", "xport"], options: ReadOptions, settings: Settings
) -> Read:
    from groupr2.tables.frames import as_arrow

    try:
        with warnings.catch_warnings(action="ignore"):
            if kind == "stata":
                frame, notices = _stata(content, options, settings)
            else:
                frame, notices = _sas(content, kind, options, settings)
    except (MemoryError, Problem):
        raise
    except Exception:
        # On damage these readers raise whatever their parsing meets.
        detail = f"The file is {_NAMES[kind]}, but damaged or of a kind that cannot be read."
        raise invalid(BODY, f"{detail} Export it as CSV.") from None
    read = read_arrow(as_arrow(frame), Reading(format=kind), options)
    return replace(read, notices=read.notices + notices)


def _whole(reader: Any, settings: Settings) -> Any:
    """SAS compresses rows, so the limits are held as they arrive."""
    import pandas as pd

    parts, rows, size = [], 0, 0
    for part in reader:
        parts.append(part)
        rows, size = rows + len(part), size + part.memory_usage(deep=True).sum()
        enforce_shape(settings, rows, part.shape[1])
        enforce(settings, "intake_max_bytes", 4 * size, "bytes once expanded", "Send fewer rows.")
    if not rows:
        raise invalid(BODY, "The file has no rows.")
    return pd.concat(parts)


def _stata(content: bytes, options: ReadOptions, settings: Settings) -> tuple[Any, list[Notice]]:
    """A column whose every value has a label is text. Labels on a few mark special values."""
    import pandas as pd

    def reader(**how: Any) -> Any:
        return pd.read_stata(io.BytesIO(content), convert_categoricals=False, **how)

    with reader(chunksize=50 * _ROWS_AT_ONCE) as stata:
        frame = _whole(stata, settings)
        labels, label_names = stata.value_labels(), stata._lbllist
    partly = []
    for name, label_name in zip(frame.columns, label_names, strict=True):
        named, codes = labels.get(label_name, {}), sorted(frame[name].dropna().unique())
        if options.value_labels is False or not named.keys() & codes:
            continue
        if options.value_labels or named.keys() >= set(codes):
            texts = {code: named.get(code, f"{code:g}") for code in codes}
            frame[name] = pd.Categorical(frame[name].map(texts), [*dict.fromkeys(texts.values())])
        else:
            partly.append(
                column_notice(
                    "labels_ignored",
                    name,
                    "has labels on only some values, and was read as numbers. If those mean "
                    "missing, pass them as missing; for text, pass value_labels=true.",
                )
            )
    return frame, few(partly)


def _sas(
    content: bytes, kind: str, options: ReadOptions, settings: Settings
) -> tuple[Any, list[Notice]]:
    import pandas as pd

    how: Any = {"format": "sas7bdat" if kind == "sas" else kind, "chunksize": _ROWS_AT_ONCE}
    with pd.read_sas(io.BytesIO(content), **how) as sas:
        frame = _whole(sas, settings)
        declared = getattr(sas, "inferred_encoding", "unknown")
    known = [] if declared.startswith("unknown") else [declared]
    encodings = [options.encoding] if options.encoding else [*known, "utf-8", "cp1252", "latin-1"]
    for name in frame.columns[frame.dtypes == "object"]:
        frame[name] = frame[name].map(lambda cell: _decoded(cell, encodings))
    if kind == "xport":
        # pandas reads this format's zero as its smallest number.
        frame = frame.replace(16.0**-65, 0.0)
    return frame, []


def _decoded(cell: object, encodings: list[str]) -> object:
    if not isinstance(cell, bytes):
        return cell
    for encoding in encodings:
        with suppress(UnicodeError, LookupError):
            return cell.decode(encoding)
    raise invalid("/query/encoding", f"The file's text is not in {encodings[0]}.")
