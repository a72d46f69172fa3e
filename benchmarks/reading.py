"""Reading files, each from bytes in memory and in a fresh process.

`text` sets ours against `pandas.read_csv`, `budget` has sound files of each format against their
budgets, and `swollen` small files that expand to gigabytes. Name any of them, or none for all.
"""

import io
import multiprocessing
import sys
import tempfile
import time
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.csv
import pyreadstat

from benchmarks import print_table
from benchmarks.scaling import megabytes, seconds
from groupr2.errors import Problem
from groupr2.schemas.dataset import ReadOptions
from groupr2.settings import Settings
from groupr2.tables.files import read_file
from groupr2.tables.table import row_count
from service.intake import child
from service.intake.budget import Budget, file_budget
from tests.tables import swollen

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


def within_budget(path, line):
    """As the service reads it: the outcome, its seconds and MB, and the last budget."""
    child.preload()
    content, settings, found = path.read_bytes(), Settings(), {}

    def read():
        def note(extent):
            found["budget"] = Budget.of(settings, extent.size, extent.cells, extent.columns)
            watch(extent)

        try:
            with file_budget(settings) as watch:
                table = read_file(content, ReadOptions(), settings, note).table
            found["outcome"] = f"{row_count(table):,} rows"
        except Problem as problem:
            found["outcome"] = str(problem.status)

    start = time.process_time()
    memory = megabytes(read)
    line.send((found["outcome"], time.process_time() - start, memory, found["budget"]))


def budget_row(name, path):
    context = multiprocessing.get_context("forkserver")
    context.set_forkserver_preload(["benchmarks.reading"])
    ours, theirs = context.Pipe()
    (process := context.Process(target=within_budget, args=(path, theirs))).start()
    theirs.close()
    start = f"{name}, {path.stat().st_size / 1e3:,.0f} kB"
    process.join()
    try:
        outcome, cpu, memory, budget = ours.recv()
    except EOFError:
        return start, f"ended by signal {-process.exitcode}", "", ""
    return (
        start,
        outcome,
        f"{cpu:.1f} s of {budget.seconds:.0f}",
        f"{memory:,.0f} MB of {budget.memory / 1e6:,.0f}",
    )


def sound_files(cells):
    """Each format, on tables that cost most for their size."""
    rng, count = np.random.default_rng(1), cells // 2
    labels = {"id": np.char.add("r", rng.permutation(count).astype(str))}
    frames = {
        "distinct texts": pd.DataFrame(labels | {"x": rng.normal(size=count).round(3)}),
        "wide": pd.DataFrame(rng.integers(9, size=(20, cells // 200))).add_prefix("c"),
    }
    for shape, frame in frames.items():
        writers = {
            "csv": partial(frame.to_csv, index=False),
            "padded text": lambda path, f=frame: path.write_text(
                f.to_csv(sep=" ").replace(" ", "  ")
            ),
            "Parquet": frame.to_parquet,
            "Feather": frame.to_feather,
            "Stata": partial(frame.to_stata, version=118),
            "SAS": partial(pyreadstat.write_sas7bdat, frame),
            "xpt": partial(pyreadstat.write_xport, frame),
            "zsav": partial(pyreadstat.write_sav, frame, compress=True),
            "xlsx": partial(frame[: count // 10].to_excel, engine="openpyxl"),
        }
        for name, write in writers.items():
            yield f"{name}, {shape}", write


def swollen_files():
    makers = {name: make for name, (_, make) in swollen.FILES.items()} | swollen.UNFORESEEN
    for name, make in makers.items():
        yield name, lambda path, make=make: path.write_bytes(make(2**31 - 2**20))


def budget_rows(files):
    for name, write in files:
        with tempfile.TemporaryDirectory() as folder:
            write(path := Path(folder) / "table.xlsx")
            yield budget_row(name, path)


if __name__ == "__main__":
    wanted = sys.argv[1:] or ["text", "budget", "swollen"]
    if "text" in wanted:
        print_table(["File", "CPU over pandas'", "Memory over pandas'"], rows())
    for part, files in {"budget": sound_files(2_000_000), "swollen": swollen_files()}.items():
        if part in wanted:
            print_table(["File", "Outcome", "CPU", "Memory"], budget_rows(files))
