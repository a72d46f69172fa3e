"""Parquet and Feather, whose columns come already typed."""

import json
import uuid
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from groupr2.errors import BODY, invalid
from groupr2.limits import enforce, enforce_shape
from groupr2.schemas.dataset import Reading, ReadOptions
from groupr2.settings import Settings
from groupr2.tables.files.cells import blank_out, coded_column
from groupr2.tables.files.periods import with_periods_dated, without_pandas_types
from groupr2.tables.files.read import Read, clean_name, column_notice, distinct_names, few
from groupr2.tables.table import Column, as_text

_NUMERIC = pa.types.is_integer, pa.types.is_floating, pa.types.is_decimal, pa.types.is_boolean


def read_parquet(content: bytes, options: ReadOptions, settings: Settings) -> Read:
    with _damage_named("Parquet"):
        file = pq.ParquetFile(pa.BufferReader(content))
        groups = [file.metadata.row_group(i) for i in range(file.num_row_groups)]
        enforce_shape(settings, sum(group.num_rows for group in groups), file.metadata.num_columns)
        _enforce_bytes(settings, sum(group.total_byte_size for group in groups))
        flat = list({field.name: None for field in file.schema_arrow if _usable(field.type)})
        # As dictionaries: a long text that repeats must not be copied into every row. Arrow cannot
        # read delta-encoded text so, and that is held to the limit as it arrives.
        chunks = (group.column(i) for group in groups for i in range(group.num_columns))
        delta = {c.path_in_schema for c in chunks if any("DELTA" in e for e in c.encodings)}
        source = pq.ParquetFile(pa.BufferReader(content), read_dictionary=list({*flat} - delta))
        if delta:
            data = _whole(source.iter_batches(4096, columns=flat, use_threads=False), settings)
        else:
            data = source.read(flat, use_threads=False)
        read = read_arrow(data, Reading(format="parquet"), options, in_order=False)
    for name in _categoricals(file.schema_arrow) & read.table.keys():
        read.table[name] = as_text(read.table[name])
    return Read(read.table, read.reading, read.notices + _skipped(file.schema_arrow))


def read_feather(content: bytes, options: ReadOptions, settings: Settings) -> Read:
    with _damage_named("Feather"), without_pandas_types():
        if content.startswith(b"ARROW1"):
            file = pa.ipc.open_file(content)
            batches = map(file.get_batch, range(file.num_record_batches))
        else:
            batches = pa.ipc.open_stream(content)
        data = _whole(batches, settings)
        # Nothing in reading this format checks that offsets and codes stay within their arrays.
        data.validate(full=True)
        return read_arrow(data, Reading(format="feather"), options)


def read_arrow(data: Any, reading: Reading, options: ReadOptions, *, in_order: bool = True) -> Read:
    """`in_order` keeps the order of a dictionary's levels, where others are sorted."""
    if data.num_columns and not data.num_rows:
        raise invalid(BODY, "The file has no rows.")
    usable = [pair for pair in zip(data.schema, data.columns, strict=True) if _usable(pair[0].type)]
    names, renamed = distinct_names([clean_name(field.name) or "column" for field, _ in usable])
    table = {
        name: with_periods_dated(_column(cells, options.missing, in_order), field)
        for name, (field, cells) in zip(names, usable, strict=True)
    }
    return Read(table, reading, renamed + _skipped(data.schema))


@contextmanager
def _damage_named(what: str) -> Iterator[None]:
    try:
        yield
    except MemoryError:
        raise
    except pa.ArrowNotImplementedError as error:
        detail = f"The file is {what}, with a feature that cannot be read: {error}"
        raise invalid(BODY, f"{detail} Save it with the default options.") from None
    except (pa.ArrowException, OSError, UnicodeError):
        detail = f"The file is {what}, but damaged or cut short. Save it again."
        raise invalid(BODY, detail) from None


def _whole(batches: Iterable[Any], settings: Settings) -> Any:
    kept, rows, size = [], 0, 0
    for batch in batches:
        kept.append(batch)
        # Batches share their dictionaries.
        parts = (c.indices if pa.types.is_dictionary(c.type) else c for c in batch.columns)
        rows, size = rows + batch.num_rows, size + sum(part.nbytes for part in parts)
        enforce_shape(settings, rows, batch.num_columns)
        _enforce_bytes(settings, size)
    if not kept:
        raise invalid(BODY, "The file has no rows.")
    return pa.Table.from_batches(kept)


def _enforce_bytes(settings: Settings, size: int) -> None:
    enforce(settings, "max_body_bytes", size, "bytes once expanded", "Send fewer rows.")


def _usable(kind: Any) -> bool:
    if pa.types.is_dictionary(kind):
        return _usable(kind.value_type)
    plain = getattr(kind, "storage_type", kind)
    return kind == pa.uuid() or (not pa.types.is_nested(plain) and "binary" not in str(plain))


def _skipped(schema: Any) -> list[Any]:
    names = sorted(field.name for field in schema if not _usable(field.type))
    rest = "is nested or binary, and was skipped."
    return few([column_notice("column_skipped", name, rest) for name in names])


def _categoricals(schema: Any) -> set[str]:
    """Parquet has no categories of numbers, so pandas and Arrow note them beside the data."""
    with suppress(KeyError, TypeError, ValueError):
        columns = json.loads(schema.metadata[b"pandas"])["columns"]
        return {clean_name(c["field_name"]) for c in columns if c["pandas_type"] == "categorical"}
    return set()


def _column(cells: Any, missing: list[str], in_order: bool) -> Column:
    if getattr(cells.type, "extension_name", None) == "pandas.period":
        # As it is read where pandas has not yet told Arrow of the type.
        cells = cells.cast(cells.type.storage_type)
    if pa.types.is_duration(cells.type):
        cells = pa.chunked_array([pa.array(cells.to_numpy() / np.timedelta64(1, "s"))])
    if not (pa.types.is_null(cells.type) or any(is_kind(cells.type) for is_kind in _NUMERIC)):
        return _text(cells, missing, in_order and pa.types.is_dictionary(cells.type))
    values = blank_out(cells.cast(pa.float64(), safe=False).to_numpy(), missing)
    if np.isinf(values).any():
        # As in a CSV file, it is a stray word, which only a fit that uses the column is told of.
        return _text(pa.chunked_array([pa.array(values, from_pandas=True)]), [], False)
    # Codes this long merge as floats.
    long = not pa.types.is_floating(cells.type) and (np.abs(values) >= 2**53).any()
    return Column(values, spelt=_text(cells, missing, False) if long else None)


def _text(cells: Any, missing: list[str], in_order: bool) -> Column:
    if cells.type == pa.uuid():
        cells = pa.chunked_array([chunk.storage for chunk in cells.chunks], pa.binary(16))
    coded = cells.dictionary_encode().combine_chunks()
    if coded.dictionary.type == pa.binary(16):
        texts = [str(uuid.UUID(bytes=each)) for each in coded.dictionary.to_pylist()]
    else:
        texts = coded.dictionary.cast(pa.string()).to_pylist()
    used, absent = set(pc.unique(coded.indices).to_pylist()), {"", *missing}
    labels = [clean_name(text or "") for text in texts]
    kept = [label if i in used and label not in absent else None for i, label in enumerate(labels)]
    return coded_column(pa.array(kept, pa.string()), coded.indices, in_order=in_order)
