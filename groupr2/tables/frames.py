"""A pandas DataFrame as an Arrow table, in which its types survive."""

from typing import Any

import pandas as pd
import pyarrow as pa


def as_arrow(frame: pd.DataFrame) -> Any:
    """Without the index. Names become text."""
    columns = [_column(frame.iloc[:, i]) for i in range(frame.shape[1])]
    return pa.table(columns, names=[str(name) for name in frame.columns])


def one_dictionary(cells: Any, *, sort: bool = False) -> Any:
    """Chunks that each have their own levels, as one array whose levels are text."""
    own = [chunk.dictionary.to_pylist() for chunk in cells.chunks]
    values = dict.fromkeys(v for each in own for v in each if v is not None and v == v)
    levels = {value: i for i, value in enumerate(sorted(values) if sort else values)}
    codes = [
        pa.array([levels.get(value) for value in each], pa.int32()).take(chunk.indices)
        for each, chunk in zip(own, cells.chunks, strict=True)
    ]
    labels = pa.array(map(_label, levels), pa.string())
    indices = pa.chunked_array(codes, pa.int32()).combine_chunks()
    return pa.DictionaryArray.from_arrays(indices, labels, ordered=cells.type.ordered)


def _column(cells: "pd.Series[Any]") -> Any:
    if isinstance(cells.dtype, pd.ArrowDtype):
        held = pa.chunked_array(pa.array(cells))
        if pa.types.is_dictionary(held.type):
            return one_dictionary(held)
        if getattr(held.type, "extension_name", "").startswith("pandas."):
            # Periods and intervals, which Arrow holds as bare numbers.
            cells = held.to_pandas()
    if isinstance(cells.dtype, pd.CategoricalDtype):
        # Categories may be of any type, such as the intervals of `cut`.
        labels = pa.array([_label(each) for each in cells.cat.categories], pa.string())
        codes = cells.cat.codes.to_numpy()
        return pa.DictionaryArray.from_arrays(
            pa.array(codes, mask=codes < 0), labels, ordered=bool(cells.cat.ordered)
        )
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
