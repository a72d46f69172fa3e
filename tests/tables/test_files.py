import csv
import io
import zipfile

import numpy as np
import openpyxl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from hypothesis import given
from hypothesis import strategies as st

from groupr2.errors import InvalidInput, Problem, TooLarge
from groupr2.schemas.dataset import ReadOptions
from groupr2.settings import Settings
from groupr2.store.tables import pack_table, unpack_table
from groupr2.tables.files import read_file
from groupr2.tables.table import as_text
from tests.shared import shared_path

CLEAN = "y,größe,kind\n1.5,-2,café\n1234.25,30,None\n0.125,4,café\n"
EXPECTED = {"y": [1.5, 1234.25, 0.125], "größe": [-2, 30, 4], "kind": ["café", "None", "café"]}
GERMAN = CLEAN.replace(",", ";").replace(".", ",")
SETTINGS = Settings()


def read(content, settings=SETTINGS, **options):
    content = content.encode() if isinstance(content, str) else content
    return read_file(content, ReadOptions(**options), settings)


def cells(content, **options):
    return {
        name: [None if v != v else v if c.levels is None else c.levels[int(v)] for v in c.values]
        for name, c in read(content, **options).table.items()
    }


def workbook(*sheets):
    book, buffer = openpyxl.Workbook(), io.BytesIO()
    for rows in sheets:
        sheet = book.create_sheet()
        for row in rows:
            sheet.append(row)
    book.save(buffer)
    return buffer.getvalue()


def parquet(columns):
    pq.write_table(
        pa.table(columns),
        buffer := io.BytesIO(),
        row_group_size=max(2, len(next(iter(columns.values()))) // 2),
    )
    return buffer.getvalue()


ROWS = [list(EXPECTED), *map(list, zip(*EXPECTED.values(), strict=True))]
AS_PEOPLE_SAVE_IT = {
    **{
        name: CLEAN.encode(name)
        for name in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252")
    },
    "decomposed accents": CLEAN.replace("é", "e\u0301").replace("ö", "o\u0308"),
    "tabs": CLEAN.replace(",", "\t"),
    "decimal commas": GERMAN,
    "thousands": GERMAN.replace("1234", "1.234"),
    "quoted thousands": CLEAN.replace("1234.25", '"1,234.25"'),
    "spaced thousands": GERMAN.replace("1234", "1\u00a0234").replace("-", "−"),
    "sep line": "sep=;\r\n" + GERMAN,
    "all quoted": "".join(
        '"' + line.replace(",", '" , "') + '"\r\n' for line in CLEAN.splitlines()
    ),
    "old Mac": CLEAN.replace("\n", "\r"),
    "empty rows": "\n" + CLEAN.replace("\n", "\n,,\n \n"),
    "title": "Harvest, by field\nMade 2026-01-01\n\n" + CLEAN,
    "padded title": "Harvest;;\n;;\n" + GERMAN,
    "stray spaces": CLEAN.replace(",", " ,\u00a0 "),
    "margins": "".join(f",{line},,\n" for line in CLEAN.splitlines()),
    "xlsx": workbook(ROWS),
    "xlsx with a title": workbook([["Harvest"], [], *([None, *row] for row in ROWS)], [["Notes"]]),
    "parquet": parquet(EXPECTED),
}


@pytest.mark.parametrize("form", AS_PEOPLE_SAVE_IT)
def test_a_file_as_people_save_it_reads_like_the_clean_one(form):
    assert cells(AS_PEOPLE_SAVE_IT[form]) == EXPECTED


@pytest.mark.parametrize("content", ['a,b\n"1,234",1\n"2,500",2\n', "a;b\n1.234;1\n2.500;2\n"])
def test_an_ambiguous_number_names_the_parameter_that_settles_it(content):
    with pytest.raises(InvalidInput, match=r"may be 1\.234 or 1234.*decimal=") as caught:
        read(content)
    assert caught.value.code == "ambiguous_file"
    readings = sorted(cells(content, decimal=mark)["a"] for mark in ".,")
    assert readings == [[1.234, 2.5], [1234, 2500]]


def test_the_rest_of_the_file_settles_a_decimal_mark():
    assert cells("a;b\n1,234;0,5\n2,500;2\n")["a"] == [1.234, 2.5]
    assert cells('a,b\n"1,234",0.5\n"2,500",2\n')["a"] == [1234, 2500]
    assert cells(workbook([["a", "b"], [1.234, "0,5"]]), decimal=",") == {"a": [1.234], "b": [0.5]}


@pytest.mark.parametrize(
    "content", ['x,v\n2.038,"1,2"\n', "x;v\n1,234;1.2\n", "x\tv\n1.234\t1\n980\t2\n"]
)
def test_weak_evidence_never_multiplies_a_column_by_a_thousand(content):
    with pytest.raises(InvalidInput, match="decimal="):
        read(content)


@pytest.mark.parametrize(
    ("content", "code"),
    [
        ("x\tv\n1.234\t1\n", "decimal_assumed"),
        ("x;v\n1.234;0,5\n", "decimal_assumed"),
        ("a1,1.5,2\na2,2.5,3\n", "header_assumed"),
        ("# made by tool, user\nx,v\n1,2\n", "header_assumed"),
        ("id,v\na,1\nb,3\nMean,2\n", "possible_summary_row"),
        (parquet({"a": [1], "raw": [b"\xff"]}), "column_skipped"),
    ],
    ids=range(6),
)
def test_a_guess_is_reported(content, code):
    assert [notice.code for notice in read(content).notices] == [code]


@pytest.mark.parametrize(
    ("texts", "numbers"),
    [
        (["250.1", "250.10", "401"], [250.1, 250.1, 401]),
        (["001", "01", "2"], [1, 1, 2]),
        (["1", "2", "None"], [1, 2, None]),
        (["FALSE", "TRUE"], [0, 1]),
    ],
)
def test_numbers_keep_their_spelling_for_use_as_categories(texts, numbers):
    content = "x;v\n" + "".join(f"{text};1\n" for text in texts)
    assert cells(content)["x"] == numbers
    stored = unpack_table(pack_table(read(content).table))
    assert as_text(stored["x"]).levels == tuple(texts)


def test_na_is_missing_among_numbers_and_a_level_among_words():
    content = "x,region\n1,NA\nNA,EU\n-999.0,\n"
    assert cells(content) == {"x": [1, None, -999], "region": ["NA", "EU", None]}
    assert cells(content, missing=["NA", "-999"]) == {
        "x": [1, None, None],
        "region": [None, "EU", None],
    }


def test_names_that_are_numbers_and_unnamed_row_labels_are_kept():
    assert list(cells("octane,900,902\n85,1,2\n86,3,4\n")) == ["octane", "900", "902"]
    assert cells(",a,b\n0,1,2\n") == {"column_1": [0], "a": [1], "b": [2]}


@pytest.mark.parametrize(
    ("content", "said"),
    [
        ("", "empty"),
        ("a,b\n", "no rows"),
        ("a,b,c\n1,2,3\n4,5\n6,7,8\n", "row 3 has 2"),
        ("a,b\n1,5,2\n1,7,4\n", "row 2 has 3"),
        ("2020,2021,2022,2023\n3,4,1,2\n", "header_row=1"),
        ('a,b\n1,"x\n2,y\n', "quote"),
        ("id,b\nx,1\ny,2\nTotal,3\n", "totals"),
        ("id,b\nx,1\ny,2\nTotal,3\nSource: me,\n", "totals"),
        ("a,b\n1,2\n2,2\n3,5\n4,1\n10,10\n", "totals"),
        (CLEAN.encode().replace(b"None", b"N\xe9"), "line 3"),
        ('{"columns": {}}', "raw body"),
        (b"\x1f\x8b\x08", "gzip"),
        (b"\x89PNG\r\n\x1a\n\x00\x00\x00\rIHDR\x81", "a picture"),
        (b"\x01\x02\x00\x00\x81", "not text"),
        (workbook(ROWS)[:-50], "xlsx"),
        (parquet(EXPECTED)[:-9], "damaged"),
    ],
    ids=lambda value: value if isinstance(value, str) else "bytes",
)
def test_a_file_that_cannot_be_read_safely_is_refused_with_the_cause(content, said):
    with pytest.raises(InvalidInput, match=said):
        read(content)


def test_compressed_files_obey_the_limits_once_expanded():
    with zipfile.ZipFile(bomb := io.BytesIO(workbook(ROWS)), "a", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/padding.xml", bytes(10**7))
    far_off = openpyxl.Workbook()
    far_off.active["A1"] = far_off.active["XFD1000000"] = 1
    far_off.save(sparse := io.BytesIO())
    small = Settings(max_body_bytes=10**6, max_cells=10**5)
    for content in (bomb.getvalue(), sparse.getvalue(), parquet({"a": np.zeros(10**6)})):
        assert len(content) < 10**5
        with pytest.raises(TooLarge):
            read(content, small)


def test_the_original_student_file_is_the_clean_one():
    original, clean = (
        cells(shared_path(f"data/student_mat{end}.csv").read_bytes()) for end in (".original", "")
    )
    assert original == clean


WORDS = st.text("abcé ,;|\"'\n=", min_size=1, max_size=6).map(lambda text: f"x{text}x")
NUMBERS = st.floats(allow_nan=False, allow_infinity=False) | st.integers(-(10**6), 10**6)


@given(
    rows=st.lists(st.tuples(NUMBERS, WORDS, NUMBERS), min_size=2, max_size=8),
    delimiter=st.sampled_from(",;\t|"),
    decimal=st.sampled_from(".,"),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
    quoting=st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
)
def test_whatever_is_written_is_read_back_or_called_ambiguous(
    rows, delimiter, decimal, encoding, quoting
):
    writer = csv.writer(text := io.StringIO(), delimiter=delimiter, quoting=quoting)
    writer.writerows(
        [["u", "word", "v"], *([str(c).replace(".", decimal) for c in row] for row in rows)]
    )
    expected = dict(zip(["u", "word", "v"], map(list, zip(*rows, strict=True)), strict=True))
    content = text.getvalue().encode(encoding)
    assert cells(content, decimal=decimal) == expected
    try:
        assert cells(content) == expected
    except InvalidInput as error:
        assert error.code == "ambiguous_file"


@given(
    st.sampled_from(["tabs", "title", "utf-16", "xlsx", "parquet"]),
    st.integers(0, 10**4),
    st.binary(max_size=4),
)
def test_a_damaged_file_is_read_or_refused_and_never_crashes(form, position, junk):
    content = AS_PEOPLE_SAVE_IT[form]
    content = content.encode() if isinstance(content, str) else content
    position %= len(content)
    try:
        table = read(content[:position] + junk + content[position + 2 :]).table
    except Problem as problem:
        assert problem.status in (413, 422)
    else:
        assert len({len(column.values) for column in table.values()}) == 1
