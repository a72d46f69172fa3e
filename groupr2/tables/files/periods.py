"""pandas' periods, which Arrow holds as their count since 1970."""

import json
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from groupr2.tables.table import Column, as_text


def with_periods_spelt(column: Column, field: Any) -> Column:
    """The counts, which as text are periods such as 2024Q1. Any other column is left as it is."""
    # The type is in the field's notes until pandas has told Arrow of it.
    notes = field.metadata or {}
    if getattr(field.type, "extension_name", None) == "pandas.period":
        about = field.type.__arrow_ext_serialize__()
    elif notes.get(b"ARROW:extension:name") == b"pandas.period":
        about = notes.get(b"ARROW:extension:metadata")
    else:
        return column
    import pandas as pd

    if column.levels is None and not column.spelt:
        counts = np.unique(column.values[~np.isnan(column.values)]).astype(np.int64)
        with suppress(KeyError, TypeError, ValueError, OverflowError):
            periods = pd.PeriodIndex.from_ordinals(counts, freq=json.loads(about)["freq"])
            return replace(column, spelt=Column(as_text(column).values, tuple(map(str, periods))))
    return column
