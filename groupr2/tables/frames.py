"""A pandas DataFrame as an Arrow table, in which its types survive."""

from typing import Any

import pandas as pd
import pyarrow as pa


def as_arrow(frame: pd.DataFrame) -> Any:
    """Without the index. Names become text."""
    columns = [_column(frame.iloc[:, i]) for i in range(frame.shape[1])]
    return pa.table(columns, names=[str(name) for name in frame.columns])


def _column(cells: "pd.Series[Any]") -> Any:
    if isinstance(cells.dtype, pd.CategoricalDtype):
        # Categories may be of any type, such as the intervals of `cut`.
        labels = pa.array([_label(each) for each in cells.cat.categories], pa.string())
        codes = cells.cat.codes.to_numpy()
        return pa.DictionaryArray.from_arrays(pa.array(codes, mask=codes < 0), labels)
    if isinstance(cells.dtype, pd.SparseDtype):
        cells = pd.Series(cells.to_numpy())
    if not isinstance(cells.dtype, pd.PeriodDtype | pd.IntervalDtype):
        try:
            return pa.array(cells, from_pandas=True)
        except (pa.ArrowException, OverflowError):
            pass
    # Mixed cells go as text, and a fit that uses them says which one is amiss.
    missing = cells.isna().tolist()
    return pa.array([None if gone else _label(c) for c, gone in zip(cells, missing, strict=True)])


def _label(value: object) -> str:
    return str(int(value)) if isinstance(value, float) and value.is_integer() else str(value)
