"""Parquet and Feather, whose columns come already typed."""

import json
import struct
import uuid
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from groupr2.errors import BODY, invalid
from groupr2.schemas.dataset import Reading, ReadOptions
from groupr2.tables.files.batches import Batches, check_contents, check_messages
from groupr2.tables.files.cells import blank_out, coded_column
from groupr2.tables.files.extent import Extent
from groupr2.tables.files.periods import with_periods_dated, without_pandas_types
from groupr2.tables.files.read import Read, clean_name, column_notice, distinct_names, few
from groupr2.tables.table import Column, as_text

_NUMERIC = pa.types.is_integer, pa.types.is_floating, pa.types.is_decimal, pa.types.is_boolean


def read_parquet(content: bytes, options: ReadOptions, extent: Extent) -> Read:
    with _damage_named("Parquet"):
        file = pq.ParquetFile(pa.BufferReader(content))
        groups, batches = [], Batches(extent)
        for i in range(file.num_row_groups):
            batches.add_batch(file.metadata.num_columns)
            groups.append(file.metadata.row_group(i))
        rows = sum(abs(group.num_rows) for group in groups)
        extent.check_shape(rows, file.metadata.num_columns)
        extent.check_bytes(sum(abs(group.total_byte_size) for group in groups))
        flat = list({field.name: None for field in file.schema_arrow if _usable(field.type)})
        data = _parquet_columns(content, flat, groups, rows, extent)
        read = read_arrow(data, Reading(format="parquet"), options, extent, in_order=False)
    for name in _categoricals(file.schema_arrow) & read.table.keys():
        read.table[name] = as_text(read.table[name])
    return Read(read.table, read.reading, read.notices + _skipped(file.schema_arrow))


def _parquet_columns(
    content: bytes, names: list[str], groups: list[Any], rows: int, extent: Extent
) -> Any:
    """Text as dictionaries, since a long one that repeats must not be copied into every row.

    Arrow cannot read all text so, and the rest is held to the limit as it arrives.
    """
    chunks = (group.column(i) for group in groups for i in range(group.num_columns))
    texts = [chunk for chunk in chunks if chunk.physical_type == "BYTE_ARRAY"]
    delta = {c.path_in_schema for c in texts if any("DELTA" in e for e in c.encodings)}
    file = pq.ParquetFile(pa.BufferReader(content), read_dictionary=list({*names} - delta))
    plain = {f.name for f in file.schema_arrow if not pa.types.is_dictionary(f.type)} & {*names}
    copied = [chunk for chunk in texts if chunk.path_in_schema in plain]
    apart = {chunk.path_in_schema for chunk in copied}
    parts = [file.read([name for name in names if name not in apart], use_threads=False)]
    if not apart:
        return parts[0]
    # No text is longer than its column's bytes, but a long table must not go a few rows at a time.
    longest = sum(chunk.total_uncompressed_size for chunk in copied)
    count = min(max(extent.settings.max_body_bytes // 2 // max(longest, 1), rows // 1024, 1), 4096)
    extent.expect(size=min(count * longest, extent.settings.max_body_bytes // 8))
    parts.append(_whole(file.iter_batches(count, columns=[*apart], use_threads=False), extent))
    found = [(part, part.schema) for part in parts]
    pairs = [
        (schema.field(i), part.column(i))
        for name in names
        for part, schema in found
        for i in schema.get_all_field_indices(name)
    ]
    return pa.table([cells for _, cells in pairs], pa.schema(field for field, _ in pairs))


def read_feather(content: bytes, options: ReadOptions, extent: Extent) -> Read:
    with _damage_named("Feather"), without_pandas_types():
        try:
            check_messages(content, extent)
        except (struct.error, ValueError, IndexError, EOFError) as error:
            raise pa.ArrowInvalid from error
        if content.startswith(b"ARROW1"):
            file = pa.ipc.open_file(content)
            batches = map(file.get_batch, range(file.num_record_batches))
        else:
            batches = pa.ipc.open_stream(content)
        data = _whole(batches, extent)
        # The others may be vast for all their few bytes, and are never looked into.
        check_contents(
            data.select([i for i, f in enumerate(data.schema) if _usable(f.type)]), extent
        )
        return read_arrow(data, Reading(format="feather"), options, extent)


def read_arrow(
    data: Any, reading: Reading, options: ReadOptions, extent: Extent, *, in_order: bool = True
) -> Read:
    """`in_order` keeps the order of a dictionary's levels, where others are sorted."""
    if data.num_columns and not data.num_rows:
        raise invalid(BODY, "The file has no rows.")
    usable = [pair for pair in zip(data.schema, data.columns, strict=True) if _usable(pair[0].type)]
    names, renamed = distinct_names([clean_name(field.name) or "column" for field, _ in usable])
    table = {
        name: with_periods_dated(_column(cells, options.missing, in_order, extent), field)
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


def _whole(batches: Iterable[Any], extent: Extent) -> Any:
    kept, rows, size = [], 0, 0
    for batch in batches:
        kept.append(batch)
        extent.check_shape(rows := rows + batch.num_rows, batch.num_columns)
        extent.check_bytes(size := size + sum(map(_own_bytes, batch.columns)))
    if not kept:
        raise invalid(BODY, "The file has no rows.")
    return pa.Table.from_batches(kept)


def _own_bytes(cells: Any) -> int:
    """Batches share their dictionaries."""
    own = cells.indices if pa.types.is_dictionary(cells.type) else cells
    return int(own.get_total_buffer_size())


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


def _column(cells: Any, missing: list[str], in_order: bool, extent: Extent) -> Column:
    if getattr(cells.type, "extension_name", None) == "pandas.period":
        # As it is read where pandas has not yet told Arrow of the type.
        cells = cells.cast(cells.type.storage_type)
    if pa.types.is_duration(cells.type):
        cells = pa.chunked_array([pa.array(cells.to_numpy() / np.timedelta64(1, "s"))])
    if not (pa.types.is_null(cells.type) or any(is_kind(cells.type) for is_kind in _NUMERIC)):
        column = _text(
            cells, missing, own := in_order and pa.types.is_dictionary(cells.type), extent
        )
        return replace(column, ordered=own and cells.type.ordered)
    values = blank_out(cells.cast(pa.float64(), safe=False).to_numpy(), missing)
    if np.isinf(values).any():
        # As in a CSV file, it is a stray word, which only a fit that uses the column is told of.
        return _text(pa.chunked_array([pa.array(values, from_pandas=True)]), [], False, extent)
    # Codes this long merge as floats.
    long = not pa.types.is_floating(cells.type) and (np.abs(values) >= 2**53).any()
    return Column(values, spelt=_text(cells, missing, False, extent) if long else None)


def _text(cells: Any, missing: list[str], in_order: bool, extent: Extent) -> Column:
    if cells.type == pa.uuid():
        cells = pa.chunked_array([chunk.storage for chunk in cells.chunks], pa.binary(16))
    coded = cells.dictionary_encode().combine_chunks()
    # A dictionary may have any number of entries that no row uses.
    entries, indices = coded.dictionary, coded.indices
    if len(entries) > len(indices):
        used = pc.unique(indices).drop_null().sort()
        entries = entries.cast(pa.large_string()) if entries.type == pa.string_view() else entries
        entries, indices = entries.take(used), pc.index_in(indices, used)
    if entries.type in (pa.string(), pa.large_string()):
        # Many columns may share one.
        extent.add_text(pc.sum(pc.binary_length(entries), min_count=0).as_py())
    if entries.type == pa.binary(16):
        texts = [str(uuid.UUID(bytes=each)) for each in entries.to_pylist()]
    else:
        texts = entries.cast(pa.string()).to_pylist()
    used, absent = set(pc.unique(indices).to_pylist()), {"", *missing}
    labels = [clean_name(text or "") for text in texts]
    kept = [label if i in used and label not in absent else None for i, label in enumerate(labels)]
    return coded_column(pa.array(kept, pa.string()), indices, in_order=in_order)
