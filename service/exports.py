"""A fit's draws as CSV, Parquet and ArviZ's NetCDF."""

import io
from collections.abc import Callable, Iterator
from typing import Any, Literal

import h5netcdf
import h5py
import numpy as np
import pyarrow as pa
import pyarrow.csv
import pyarrow.parquet

from groupr2.stats.arrays import blocks
from groupr2.store.fits import StoredDraws

Format = Literal["csv", "parquet", "netcdf"]


def _labels(draws: StoredDraws, name: str) -> tuple[str, list[str]] | None:
    """The name and the labels of a quantity's third axis."""
    if name == "coefficients":
        return "term", [term for term, _ in draws.coding.terms]
    return ("group", list(draws.coding.sizes)) if name.startswith("group_") else None


def _table(draws: StoredDraws) -> Any:
    chain, draw = np.indices(draws.posterior["sigma"].shape)
    columns: dict[str, Any] = {"chain": chain, "draw": draw}
    for name, values in (draws.posterior | draws.sample_stats).items():
        # A caller's name always stands in brackets, so no spreadsheet takes it for a formula
        # and it cannot collide with one of ours.
        if axis := _labels(draws, name):
            prefix = "b" if name == "coefficients" else name
            columns |= {f"{prefix}[{label}]": values[..., i] for i, label in enumerate(axis[1])}
        else:
            columns[name] = values
    return pa.table({name: values.ravel() for name, values in columns.items()})


def _csv(draws: StoredDraws) -> Iterator[bytes]:
    table = _table(draws)
    for rows in blocks(table.num_rows, table.num_columns):
        buffer = io.BytesIO()
        pa.csv.write_csv(table[rows], buffer, pa.csv.WriteOptions(include_header=rows.start == 0))
        yield buffer.getvalue()


def _parquet(draws: StoredDraws) -> Iterator[bytes]:
    buffer = io.BytesIO()
    pa.parquet.write_table(_table(draws), buffer, use_dictionary=False)
    yield buffer.getvalue()


def _netcdf(draws: StoredDraws) -> Iterator[bytes]:
    buffer = io.BytesIO()
    with h5netcdf.File(buffer, "w") as file:
        for title, quantities in (
            ("posterior", draws.posterior),
            ("sample_stats", draws.sample_stats),
        ):
            if quantities:
                group = file.create_group(title)
                for axis_name, size in zip(
                    ("chain", "draw"), draws.posterior["sigma"].shape, strict=True
                ):
                    _coordinate(group, axis_name, np.arange(size))
            for name, values in quantities.items():
                axis = _labels(draws, name)
                if axis and axis[0] not in group.dimensions:
                    # HDF5 strings end at a NUL.
                    labels = [label.replace("\0", "\ufffd") for label in axis[1]]
                    _coordinate(group, axis[0], np.array(labels, h5py.string_dtype()))
                axes = ("chain", "draw", axis[0]) if axis else ("chain", "draw")
                if name == "diverging":
                    group.create_variable(name, axes, data=values.astype("i1")).attrs["dtype"] = (
                        "bool"
                    )
                else:
                    group.create_variable(
                        "b" if name == "coefficients" else name, axes, data=values
                    )
    yield buffer.getvalue()


def _coordinate(group: Any, name: str, values: np.ndarray) -> None:
    group.dimensions[name] = len(values)
    group.create_variable(name, (name,), values.dtype, data=values)


# The writer, the media type and the file's extension.
FORMATS: dict[Format, tuple[Callable[[StoredDraws], Iterator[bytes]], str, str]] = {
    "csv": (_csv, "text/csv", "csv"),
    "parquet": (_parquet, "application/vnd.apache.parquet", "parquet"),
    "netcdf": (_netcdf, "application/x-netcdf", "nc"),
}
