"""The files of Stata, SAS and SPSS, whose numbers may have labels."""

import io
import warnings
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from groupr2.errors import BODY, Problem, invalid
from groupr2.limits import enforce, enforce_shape
from groupr2.schemas.base import Notice
from groupr2.schemas.dataset import FileFormat, Reading, ReadOptions
from groupr2.settings import Settings
from groupr2.tables.files.arrow import read_arrow
from groupr2.tables.files.cells import blank_out
from groupr2.tables.files.read import Read, column_notice, few

_NAMES = {
    "stata": "a Stata file",
    "sas": "a SAS file",
    "xport": "a SAS transport file",
    "spss": "an SPSS file",
    "por": "an SPSS portable file",
}
_ROWS_AT_ONCE = 100_000


def read_statistical(
    content: bytes, kind: FileFormat, options: ReadOptions, settings: Settings
) -> Read:
    from groupr2.tables.files.readstat import read_frame
    from groupr2.tables.frames import as_arrow

    notices: list[Notice] = []
    try:
        with warnings.catch_warnings(action="ignore"):
            if kind == "stata":
                frame, labels = _stata(content, settings)
            else:
                frame, labels, notices = read_frame(content, kind, options.encoding, settings)
            notices += _apply_labels(frame, labels, options)
    except (MemoryError, Problem):
        raise
    except Exception:
        # On damage these readers raise whatever their parsing meets.
        detail = f"The file is {_NAMES[kind]}, but damaged or of a kind that cannot be read."
        raise invalid(BODY, f"{detail} Export it as CSV.") from None
    read = read_arrow(as_arrow(frame), Reading(format=kind), options)
    return replace(read, notices=read.notices + notices)


def _stata(content: bytes, settings: Settings) -> tuple[Any, dict[str, Any]]:
    """The table, and each column's labels."""
    import pandas as pd

    parts, rows, size = [], 0, 0
    stata: Any
    with pd.read_stata(
        io.BytesIO(content), convert_categoricals=False, chunksize=_ROWS_AT_ONCE
    ) as stata:
        for part in stata:
            parts.append(part)
            rows, size = rows + len(part), size + part.memory_usage(deep=True).sum()
            enforce_shape(settings, rows, part.shape[1])
            what = "bytes once expanded"
            enforce(settings, "intake_max_bytes", 4 * size, what, "Send fewer rows.")
        if not rows:
            raise invalid(BODY, "The file has no rows.")
        frame, labels = pd.concat(parts), stata.value_labels()
        sets = zip(frame.columns, stata._lbllist, strict=True)
        return frame, {name: labels[each] for name, each in sets if each in labels}


def _apply_labels(
    frame: Any, labels: Mapping[str, Mapping[Any, str]], options: ReadOptions
) -> list[Notice]:
    """A column whose every value has a label is text. Labels on a few mark special values."""
    import pandas as pd

    partly = []
    for name, named in labels.items():
        codes = sorted(code for code in frame[name].dropna().unique() if code != "")
        if options.value_labels is False or not named.keys() & codes:
            continue
        if options.value_labels or named.keys() >= set(codes):
            kept = (code for code in codes if not _is_missing(code, options.missing))
            texts = {code: named.get(code, "").strip() or _spelt(code) for code in kept}
            frame[name] = pd.Categorical(frame[name].map(texts), [*dict.fromkeys(texts.values())])
        else:
            how = "its codes" if isinstance(codes[0], str) else "numbers"
            rest = (
                f"has labels on only some values, and was read as {how}. If those mean missing, "
                "pass them as missing; for text, pass value_labels=true."
            )
            partly.append(column_notice("labels_ignored", name, rest))
    return few(partly)


def _is_missing(code: Any, missing: list[str]) -> bool:
    if isinstance(code, str):
        return code in missing
    return bool(np.isnan(blank_out(np.array([code], float), missing)[0]))


def _spelt(code: Any) -> str:
    return code if isinstance(code, str) else np.format_float_positional(code, trim="-")
