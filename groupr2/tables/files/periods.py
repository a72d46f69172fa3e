"""pandas' periods, which Arrow holds as their count since 1970."""

import json
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from typing import Any

import numpy as np
import pyarrow as pa

from groupr2.tables.table import Column, as_text


@contextmanager
def without_pandas_types() -> Iterator[None]:
    """Files are read as in a process where pandas has not told Arrow of its own types.

    Once it has, Arrow takes the codes of a categorical of periods or intervals for their values.
    """
    types = sys.modules.get("pandas.core.arrays.arrow.extension_types")
    told = (
        [types.ArrowPeriodType("D"), types.ArrowIntervalType(pa.int64(), "left")] if types else []
    )
    for kind in told:
        pa.unregister_extension_type(kind.extension_name)
    try:
        yield
    finally:
        for kind in told:
            pa.register_extension_type(kind)


def with_periods_dated(column: Column, field: Any) -> Column:
    """The counts, with periods such as 2024Q1 beside them. Any other column is left as it is."""
    # The type is in the field's notes until pandas has told Arrow of it.
    notes = field.metadata or {}
    if getattr(field.type, "extension_name", None) == "pandas.period":
        about = field.type.__arrow_ext_serialize__()
    elif notes.get(b"ARROW:extension:name") == b"pandas.period":
        about = notes.get(b"ARROW:extension:metadata")
    else:
        return column
    import pandas as pd

    text = as_text(column)
    with suppress(KeyError, TypeError, ValueError, OverflowError):
        counts = np.array(text.levels, np.int64)
        periods = pd.PeriodIndex.from_ordinals(counts, freq=json.loads(about)["freq"])
        return replace(column, dated=Column(text.values, tuple(map(str, periods))))
    return column
