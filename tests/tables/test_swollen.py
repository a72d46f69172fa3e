"""A small file that expands to a great deal is refused, or read, without being built."""

import json
import os
import subprocess
import sys

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

from groupr2.settings import Settings
from tests.tables import swollen
from tests.tables.test_files import cells, read
from tests.tables.test_formats import written

# Low limits, so that the files are quick to make.
SIZE, LIMITS = 2**28, {"MAX_BODY_BYTES": 2**25, "MAX_CELLS": 500_000, "MAX_COLUMNS": 2500}


@pytest.fixture(scope="module")
def outcomes(tmp_path_factory):
    if sys.platform != "linux":
        pytest.skip("needs a cap on memory")
    folder = tmp_path_factory.mktemp("swollen")
    for name, (_, make) in swollen.FILES.items():
        (folder / name).write_bytes(make(SIZE))
    limits = {f"GROUPR2_{name}": str(value) for name, value in LIMITS.items()}
    # Arrow's own allocator would keep what one file took from the next.
    limits["ARROW_DEFAULT_MEMORY_POOL"] = "system"
    command = [sys.executable, "-m", "tests.tables.capped", *sorted(folder.iterdir())]
    done = subprocess.run(
        command, env=os.environ | limits | {"OMP_NUM_THREADS": "2"}, stdout=subprocess.PIPE
    )
    return dict(map(json.loads, done.stdout.splitlines()))


@pytest.mark.parametrize("name", swollen.FILES)
def test_it_is_refused_by_a_named_limit_or_read_in_little_memory(outcomes, name):
    if setting := swollen.FILES[name][0]:
        assert str(outcomes[name]).startswith("413") and f"GROUPR2_{setting}" in outcomes[name]
    else:
        assert isinstance(outcomes[name], int)


@pytest.mark.parametrize("options", [{}, {"quotes": False}])
def test_a_table_may_be_double_spaced_at_any_length(options):
    content = b"a\n" + b"1\n \n" * 60_000
    assert len(read(content, Settings(max_cells=200_000), **options).table["a"].values) == 60_000


@pytest.mark.parametrize("options", [{}, {"comment": "#"}], ids=["quick", "careful"])
def test_quoted_line_ends_survive_the_joins_between_chunks(options):
    levels = ["x\r\n" * 400 + "é", "y" * 999]
    rows = "".join(f'"{levels[i % 2]}" ,{i}\r\n' for i in range(2500))
    assert cells("a,b\r\n" + rows, **options) == {"a": levels * 1250, "b": list(range(2500))}


def test_long_strings_in_stata_read_as_short_ones_do(monkeypatch):
    monkeypatch.setattr("groupr2.tables.files.stata._ROWS_AT_ONCE", 2)
    frame = pd.DataFrame({"a": ["b", " z", "", "é", "z", "b", "-9"], "b": list("zzbbccz")})
    short, long = (
        read(written(frame.to_stata, version=118, convert_strl=names), missing=["-9"]).table
        for names in ([], ["a", "b"])
    )
    for name in frame:
        assert long[name].levels == short[name].levels
        np.testing.assert_equal(long[name].values, short[name].values)


@pytest.mark.parametrize("kind", [pa.string(), pa.large_string(), pa.string_view()])
def test_unused_levels_leave_the_order_of_the_rest(kind):
    column = pa.DictionaryArray.from_arrays([4, None, 1], pa.array(list("qzrsa"), kind))
    content = swollen.feather({"a": column}, rows=2)
    assert cells(content) == {"a": ["a", None, "z"]}
    assert read(content).table["a"].levels == ("z", "a")


def test_runs_in_opendocument_are_laid_out():
    assert cells(swollen.ods((1, 1, "a"), (2, 1, "b"), (9, 9, ""), (1, 1, "c"))) == {"a": [*"bbc"]}
