"""A fit's `StoredDraws`, with the arrays left in the store until they are sliced."""

from dataclasses import dataclass

from groupr2.schemas.fixed_coding import FixedCoding
from groupr2.store.archive import Read, StoredArray, open_archive


@dataclass(frozen=True)
class OpenColumn:
    values: StoredArray
    levels: tuple[str, ...] | None


@dataclass(frozen=True)
class OpenData:
    table: dict[str, OpenColumn]
    rows: StoredArray


@dataclass(frozen=True)
class OpenDraws:
    coding: FixedCoding
    seed: int
    posterior: dict[str, StoredArray]
    sample_stats: dict[str, StoredArray]
    data: OpenData | None


def open_draws(read: Read) -> OpenDraws:
    about, arrays = open_archive(read)
    stats = {name: arrays.pop(name) for name in about["stats"]}
    data = None
    if "kept_table" in arrays:
        names, cells = open_archive(read, arrays.pop("kept_table").offset)
        table = {
            name: OpenColumn(cells["columns"].part(i), None if levels is None else tuple(levels))
            for i, (name, levels) in enumerate(names["columns"])
        }
        data = OpenData(table, arrays.pop("kept_rows"))
    coding = FixedCoding.model_validate(about["coding"])
    return OpenDraws(coding, about["seed"], arrays, stats, data)
