"""The rows of a fit or of a prediction as an Arrow table, and a page of that."""

from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.json

from groupr2.schemas.base import Summary
from groupr2.schemas.rows import RowPage
from groupr2.store.fits import StoredRows

_SUMMARY = pa.struct(dict.fromkeys(Summary.model_fields, pa.float64()))
_PREDICTIONS = pa.schema(
    {"predictions": pa.list_(pa.struct({"expected": _SUMMARY, "predictive": _SUMMARY}))}
)


def of_fit(rows: StoredRows) -> Any:
    columns = {name: pa.array(v, mask=~np.isfinite(v)) for name, v in vars(rows).items()}
    return pa.table(columns | {"row": columns["row"].cast(pa.int64())})


def of_prediction(result: bytes) -> Any:
    # Unlike Python's parser, Arrow's lets other threads run while it reads a long result.
    parsed = pa.json.read_json(
        pa.BufferReader(result),
        pa.json.ReadOptions(use_threads=False, block_size=len(result) + 1),
        pa.json.ParseOptions(explicit_schema=_PREDICTIONS, unexpected_field_behavior="ignore"),
    )
    table = pa.Table.from_struct_array(parsed["predictions"][0].values).flatten()
    table = table.rename_columns([name.replace(".", "_") for name in table.column_names])
    return table.add_column(0, "row", pa.array(np.arange(len(table))))


def page(table: Any, start: int, limit: int) -> RowPage:
    cursor = str(start + limit) if start + limit < len(table) else None
    return RowPage(rows=table.slice(start, limit).to_pylist(), next_cursor=cursor)
