"""The stored form of a table."""

from collections.abc import Callable, Collection
from dataclasses import replace
from typing import Any

import numpy as np

from groupr2.stats.arrays import Floats
from groupr2.store.archive import Read, open_archive
from groupr2.store.packing import pack, unpack
from groupr2.tables.table import Column, Table


def pack_table(table: Table) -> bytes:
    spelt = {name: column.spelt for name, column in table.items() if column.spelt}
    dated = {name: column.dated for name, column in table.items() if column.dated}
    parts = {"columns": table, "spelt": spelt} | ({"dated": dated} if dated else {})
    ordered = [name for name, column in table.items() if column.ordered]
    return pack(
        {
            key: [[name, column.levels] for name, column in part.items()]
            for key, part in parts.items()
        }
        | ({"ordered": ordered} if ordered else {}),
        {key: np.array([column.values for column in part.values()]) for key, part in parts.items()},
    )


def unpack_table(blob: bytes) -> Table:
    document, arrays = unpack(blob)
    return _table(document, lambda key, i: arrays[key][i], None)


def read_some_columns(read: Read, names: Collection[str]) -> Table:
    document, arrays = open_archive(read)
    return _table(document, lambda key, i: arrays[key].part(i)[:], names)


def _table(
    document: dict[str, Any], values: Callable[[str, int], Floats], only: Collection[str] | None
) -> Table:
    def columns(key: str, spelt: Table) -> Table:
        return {
            name: Column(values(key, i), None if levels is None else tuple(levels), spelt.get(name))
            for i, (name, levels) in enumerate(document[key])
            if only is None or name in only
        }

    table = columns("columns", columns("spelt", {}))
    for name in table.keys() & document.get("ordered", ()):
        table[name] = replace(table[name], ordered=True)
    dated = columns("dated", {}) if "dated" in document else {}
    return table | {name: replace(table[name], dated=text) for name, text in dated.items()}
