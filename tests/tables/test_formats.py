"""Compressed files, and the formats that come typed."""

import bz2
import gzip
import io
import lzma
import pickle
import tarfile
import uuid
import zipfile

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
import xlwt
from hypothesis import given
from hypothesis import strategies as st
from pyarrow import feather

from groupr2.errors import InvalidInput, Problem, TooLarge
from groupr2.settings import Settings
from groupr2.tables.table import as_text
from tests.tables.test_files import CLEAN, EXPECTED, ROWS, cells, parquet, read

FRAME = pd.DataFrame(EXPECTED)


def written(write, **options):
    write(file := io.BytesIO(), **options)
    return file.getvalue()


def zipped(**members):
    with zipfile.ZipFile(file := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return file.getvalue()


def xls():
    book = xlwt.Workbook()
    sheet = book.add_sheet("data")
    for i, j in np.ndindex(len(ROWS), 3):
        sheet.write(i, j, ROWS[i][j])
    return written(book.save)


COMPRESSORS = {
    "gzip": gzip.compress,
    "bz2": bz2.compress,
    "xz": lzma.compress,
    "zstd": lambda content: pa.compress(content, "zstd", asbytes=True),
    "zip": lambda content: zipped(**{"data": content, "__MACOSX/._data": "x", "README": "x"}),
}
FILES = {
    **{name: compress(CLEAN.encode()) for name, compress in COMPRESSORS.items()},
    "parquet in gzip": gzip.compress(parquet(EXPECTED)),
    "feather": written(FRAME.to_feather),
    "stata": written(FRAME.to_stata, version=118, write_index=False),
    "xls": xls(),
}


@pytest.mark.parametrize("form", FILES)
def test_each_format_reads_like_the_clean_file(form):
    assert cells(FILES[form]) == EXPECTED


@given(st.sampled_from(list(FILES)), st.integers(0, 10**4), st.binary(max_size=4))
def test_a_damaged_one_is_read_or_refused(form, position, junk):
    position %= len(content := FILES[form])
    try:
        table = read(content[:position] + junk + content[position + len(junk) :]).table
    except Problem as problem:
        assert problem.status in (413, 422)
    else:
        assert len({len(column.values) for column in table.values()}) == 1


def test_each_obeys_the_limits_once_expanded():
    long, zeros = b"a\n" + b"0\n" * 10**6, pd.DataFrame({"a": np.zeros(10**6, np.int8)})
    files = [compress(long) for compress in COMPRESSORS.values()]
    for content in (*files, written(zeros.to_feather), written(zeros.to_stata, write_index=False)):
        with pytest.raises(TooLarge):
            read(content, Settings(max_body_bytes=10**6, max_cells=10**5))


def test_a_zip_of_several_tables_asks_which():
    content = zipped(one=CLEAN, two="a\n1\n")
    with pytest.raises(InvalidInput, match="member as one of 'one', 'two'"):
        read(content)
    assert cells(content, member="two") == {"a": [1]}


def tar(file):
    with tarfile.open(fileobj=file, mode="w:gz") as archive:
        archive.addfile(tarfile.TarInfo("empty"))


@pytest.mark.parametrize(
    ("content", "name"),
    [
        (pickle.dumps(FRAME), "pickle"),
        (written(lambda file: np.save(file, [1])), "NumPy"),
        (written(tar), "tar"),
        (gzip.compress(b"X\n\0\0\0\x03\0\x04"), "rds"),
        (b"SQLite format 3\0", "SQLite"),
        (b"% iris\n@RELATION iris\n", "ARFF"),
        (zipped(**{"word/document.xml": ""}), "Word"),
        (gzip.compress(FILES["gzip"]), "gzip inside gzip"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_another_format_is_refused_by_name(content, name):
    with pytest.raises(InvalidInput, match=name):
        read(content)


def test_parquet_with_delta_strings_uuids_long_codes_and_infinity():
    ids, long = [uuid.UUID(int=i) for i in (1, 2)], [2**60, 2**60 + 1]
    columns = {"word": ["b", "a"], "id": pa.array([i.bytes for i in ids], pa.uuid()), "code": long}
    content = written(
        lambda file: pq.write_table(
            pa.table(columns | {"ratio": [1.5, np.inf]}),
            file,
            use_dictionary=False,
            column_encoding={"word": "DELTA_BYTE_ARRAY"},
        )
    )
    found = cells(content)
    assert found["word"] == ["b", "a"] and found["id"] == list(map(str, ids))
    assert found["ratio"] == ["1.5", "inf"]
    assert as_text(read(content).table["code"]).levels == tuple(map(str, long))


def test_categories_of_numbers_are_levels_and_keep_their_order():
    frame = pd.DataFrame({"dose": pd.Categorical([10, 2, None], [10, 5, 2])})
    assert read(written(frame.to_feather)).table["dose"].levels == ("10", "2")
    assert cells(written(frame.to_parquet)) == {"dose": ["10", "2", None]}


def test_durations_are_seconds():
    frame = pd.DataFrame({"t": pd.to_timedelta([1, None], "D")})
    assert cells(written(frame.to_feather)) == {"t": [86_400, None]}


def test_stata_labels_are_levels_only_if_every_value_has_one():
    frame = pd.DataFrame({"sex": [1, 2, 1], "age": [30, 41, 99]})
    labels = {"sex": {1: "male", 2: "female"}, "age": {99: "refused"}}
    content = written(frame.to_stata, write_index=False, value_labels=labels)
    assert cells(content) == {"sex": ["male", "female", "male"], "age": [30, 41, 99]}
    assert [notice.code for notice in read(content).notices] == ["labels_ignored"]
    assert cells(content, value_labels=False)["sex"] == [1, 2, 1]


def test_columns_that_share_a_name_are_numbered_and_none_keeps_it():
    names, row = ["a", "y", "a", "a (2)", " a"], ["p", 2, 3, 4, 5]
    table = pa.table([[cell] for cell in row], names=names)
    for content in (
        ",".join(names) + "\np,2,3,4,5\n",
        written(lambda file: pq.write_table(table, file)),
        written(lambda file: feather.write_feather(table, file)),
    ):
        assert cells(content) == {
            "a (1)": ["p"],
            "y": [2],
            "a (3)": [3],
            "a (2)": [4],
            "a (4)": [5],
        }
        assert {notice.code for notice in read(content).notices} == {"duplicate_names"}
