"""The files of Stata, SAS and SPSS, whose numbers may have labels."""

import warnings
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from groupr2.errors import BODY, Problem, invalid
from groupr2.schemas.base import Notice
from groupr2.schemas.dataset import FileFormat, Reading, ReadOptions
from groupr2.tables.files.arrow import read_arrow
from groupr2.tables.files.cells import blank_out
from groupr2.tables.files.extent import Extent
from groupr2.tables.files.read import Read, column_notice, few

_NAMES = {
    "stata": "a Stata file",
    "sas": "a SAS file",
    "xport": "a SAS transport file",
    "spss": "an SPSS file",
    "por": "an SPSS portable file",
}


def read_statistical(
    content: bytes, kind: FileFormat, options: ReadOptions, extent: Extent
) -> Read:
    from groupr2.tables.files.readstat import read_frame
    from groupr2.tables.files.stata import read_stata
    from groupr2.tables.frames import as_arrow

    notices: list[Notice] = []
    try:
        with warnings.catch_warnings(action="ignore"):
            if kind == "stata":
                frame, labels = read_stata(content, extent)
            else:
                frame, labels, notices = read_frame(content, kind, options.encoding, extent)
            notices += _apply_labels(frame, labels, options, extent)
    except (MemoryError, Problem):
        raise
    except Exception:
        # On damage these readers raise whatever their parsing meets.
        detail = f"The file is {_NAMES[kind]}, but damaged or of a kind that cannot be read."
        raise invalid(BODY, f"{detail} Export it as CSV.") from None
    extent.forget_text()
    read = read_arrow(as_arrow(frame), Reading(format=kind), options, extent)
    return replace(read, notices=read.notices + notices)


def _apply_labels(
    frame: Any, labels: Mapping[str, Mapping[Any, str]], options: ReadOptions, extent: Extent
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
            # Many columns may share their labels, and many rows each label.
            extent.add_text(sum(map(len, texts.values())))
            places = {text: i for i, text in enumerate(dict.fromkeys(texts.values()))}
            found = frame[name].map({code: places[text] for code, text in texts.items()})
            at = found.astype(float).fillna(-1).astype(int)
            frame[name] = pd.Categorical.from_codes(at, pd.Index([*places], dtype=object))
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
