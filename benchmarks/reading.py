"""Reading a file against `pandas.read_csv`, each from bytes in memory and in a fresh process."""

import io
import multiprocessing
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.csv

from benchmarks import print_table
from benchmarks.scaling import megabytes, seconds
from groupr2.schemas.dataset import ReadOptions
from groupr2.settings import Settings
from groupr2.tables.files import read_file

LIMITS = Settings(max_cells=10**8)
READERS = {
    "ours": lambda content: read_file(content, ReadOptions(), LIMITS),
    "pandas": lambda content: pd.read_csv(io.BytesIO(content)),
}


def write(path, rows, columns, texts):
    """Numbers with five decimals, and every so often a column of counts or of words."""
    rng, words = np.random.default_rng(1), pa.array(["clay", "loam", "sand", "silty clay"])

    def column(j):
        if texts and j % 10 == 0:
            return words.take(rng.integers(4, size=rows))
        return rng.poisson(40, rows) if j % 10 == 5 else rng.normal(0, 9, rows).round(5)

    table = pa.table({f"x{j}": column(j) for j in range(columns)})
    pyarrow.csv.write_csv(table, path, pyarrow.csv.WriteOptions(quoting_style="none"))


def measure(reader, path):
    content, read = path.read_bytes(), READERS[reader]
    read(b"a,b\n1.5,x\n2.5,y\n")
    return megabytes(lambda: read(content)), seconds(lambda: read(content))


def rows():
    for shape in ((130_000, 20, True), (1_300_000, 20, True), (200, 15_000, False)):
        with tempfile.TemporaryDirectory() as folder:
            write(path := Path(folder) / "table.csv", *shape)
            with multiprocessing.get_context("spawn").Pool(1, maxtasksperchild=1) as pool:
                ours, theirs = (pool.apply(measure, (reader, path)) for reader in READERS)
            yield (
                f"{shape[0]:,} × {shape[1]:,}, {path.stat().st_size / 1e6:.0f} MB",
                f"{ours[1] / theirs[1]:.1f}× ({ours[1]:.2f} s, {theirs[1]:.2f} s)",
                f"{ours[0] / theirs[0]:.1f}× ({ours[0]:.0f} MB, {theirs[0]:.0f} MB)",
            )


if __name__ == "__main__":
    print_table(["File", "CPU over pandas'", "Memory over pandas'"], rows())
