"""Parquet files, whose columns come already typed."""

from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from groupr2.errors import BODY, invalid, quoted
from groupr2.limits import enforce, enforce_shape
from groupr2.schemas.base import Notice
from groupr2.schemas.dataset import Reading, ReadOptions
from groupr2.settings import Settings
from groupr2.tables.files.cells import blank_out, coded_column
from groupr2.tables.files.grid import Read, check_names, clean_name
from groupr2.tables.table import Column


def read_parquet(content: bytes, options: ReadOptions, settings: Settings) -> Read:
    try:
        file = pq.ParquetFile(pa.BufferReader(content))
        groups = [file.metadata.row_group(i) for i in range(file.num_row_groups)]
        enforce_shape(settings, sum(group.num_rows for group in groups), file.metadata.num_columns)
        size = sum(group.total_byte_size for group in groups)
        enforce(settings, "max_body_bytes", size, "bytes once expanded", "Send fewer rows.")
        flat = [field.name for field in file.schema_arrow if _usable(field.type)]
        names = check_names([clean_name(name) or "column" for name in flat])
        # As dictionaries: a long text that repeats must not be copied into every row.
        source = pq.ParquetFile(pa.BufferReader(content), read_dictionary=flat)
        data = source.read(flat, use_threads=False)
        if not data.num_rows:
            raise invalid(BODY, "The file has no rows.")
        table = {
            name: _column(data[stored], name, options.missing)
            for name, stored in zip(names, flat, strict=True)
        }
    except MemoryError:
        raise
    except (pa.ArrowException, OSError, UnicodeError):
        raise invalid(
            BODY, "The file is Parquet, but damaged or cut short. Save it again."
        ) from None
    notices = [
        Notice(
            code="column_skipped",
            message=f"Column {quoted(name)} is nested or binary, and was skipped.",
        )
        for name in sorted(set(file.schema_arrow.names) - set(flat))
    ]
    return Read(table, Reading(format="parquet"), notices)


def _usable(kind: Any) -> bool:
    return not pa.types.is_nested(kind) and "binary" not in str(kind)


def _column(cells: Any, name: str, missing: list[str]) -> Column:
    kinds = (pa.types.is_integer, pa.types.is_floating, pa.types.is_decimal, pa.types.is_boolean)
    if pa.types.is_null(cells.type) or any(is_kind(cells.type) for is_kind in kinds):
        values = cells.cast(pa.float64(), safe=False).to_numpy()
        if np.isinf(values).any():
            detail = f"Column {quoted(name)} holds an infinite number. Replace it, or make it null."
            raise invalid(BODY, detail)
        return Column(blank_out(values, missing))
    coded = cells.dictionary_encode().combine_chunks()
    labels = [clean_name(label or "") for label in coded.dictionary.cast(pa.string()).to_pylist()]
    used, absent = set(coded.indices.unique().to_pylist()), {"", *missing}
    kept = [label if i in used and label not in absent else None for i, label in enumerate(labels)]
    return coded_column(kept, coded.indices)
