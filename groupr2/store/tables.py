"""The stored form of a table."""

from dataclasses import replace

import numpy as np

from groupr2.store.packing import pack, unpack
from groupr2.tables.table import Column, Table


def pack_table(table: Table) -> bytes:
    spelt = {name: column.spelt for name, column in table.items() if column.spelt}
    dated = {name: column.dated for name, column in table.items() if column.dated}
    parts = {"columns": table, "spelt": spelt} | ({"dated": dated} if dated else {})
    return pack(
        {
            key: [[name, column.levels] for name, column in part.items()]
            for key, part in parts.items()
        },
        {key: np.array([column.values for column in part.values()]) for key, part in parts.items()},
    )


def unpack_table(blob: bytes) -> Table:
    document, arrays = unpack(blob)

    def columns(key: str, spelt: Table) -> Table:
        return {
            name: Column(values, None if levels is None else tuple(levels), spelt.get(name))
            for (name, levels), values in zip(document[key], arrays[key], strict=True)
        }

    table = columns("columns", columns("spelt", {}))
    dated = columns("dated", {}) if "dated" in document else {}
    return table | {name: replace(table[name], dated=text) for name, text in dated.items()}
