"""The files of SAS and SPSS."""

import struct
from datetime import date, datetime

import numpy as np
import pandas as pd
import pyreadstat
import pytest

from groupr2.errors import InvalidInput, TooLarge
from groupr2.settings import Settings
from groupr2.tables.files import readstat
from groupr2.tables.table import row_count
from tests.shared import shared_path
from tests.tables.test_files import cells, read

WRITERS = {
    "sas": (pyreadstat.write_sas7bdat, {}),
    "xport 5": (pyreadstat.write_xport, {"file_format_version": 5}),
    "xport 8": (pyreadstat.write_xport, {"file_format_version": 8}),
    "sav": (pyreadstat.write_sav, {}),
    "sav by row": (pyreadstat.write_sav, {"row_compress": True}),
    "zsav": (pyreadstat.write_sav, {"compress": True}),
    "por": (pyreadstat.write_por, {}),
}


@pytest.fixture
def saved(tmp_path):
    def save(form, columns, **options):
        write, usual = WRITERS[form]
        write(pd.DataFrame(columns), tmp_path / "table", **usual, **options)
        return (tmp_path / "table").read_bytes()

    return save


def uncounted(sav):
    """As a program that streams its rows writes it."""
    return sav[:80] + struct.pack("<i", -1) + sav[84:]


@pytest.mark.parametrize("form", WRITERS)
def test_each_form_is_read(saved, form, monkeypatch):
    monkeypatch.setattr(readstat, "_COLUMNS_AT_ONCE", 1)
    content = saved(form, {"Y": [1.5, 0.0, np.nan], "SOIL": ["clay", "", "loam"]})
    assert cells(content) == {"Y": [1.5, 0, None], "SOIL": ["clay", None, "loam"]}


@pytest.mark.parametrize(
    ("name", "rows"),
    [("deleted_rows", 32), ("deleted_rows_compressed", 3), ("deleted_row_data_page", 997)],
)
def test_deleted_rows_stay_deleted(name, rows):
    table = read(shared_path(f"cases/open/sas_{name}.sas7bdat").read_bytes()).table
    assert row_count(table) == rows
    assert not np.isnan([column.values for column in table.values()]).all(axis=0).any()


@pytest.mark.parametrize(("file", "name"), [("encoding", "测试"), ("encoding_2", "柯妮丝麗")])
def test_names_keep_their_encoding(file, name):
    content = shared_path(f"cases/open/sas_names_{file}.sas7bdat.gz").read_bytes()
    assert list(cells(content)) == list(cells(content, encoding="gbk")) == [name]


@pytest.mark.parametrize("form", ["sas", "xport 5", "sav"])
def test_text_in_an_undeclared_encoding_is_a_guess_that_can_be_overruled(saved, form):
    content = saved(form, {"TOWN": ["Zurich", "Bern"]}).replace(b"Zurich", b"Z\xfcrich")
    assert cells(content) == {"TOWN": ["Zürich", "Bern"]}
    assert [notice.code for notice in read(content).notices] == ["encoding_assumed"]
    assert cells(content, encoding="cp1251") == {"TOWN": ["Zьrich", "Bern"]}
    with pytest.raises(InvalidInput, match="not in utf-8"):
        read(content, encoding="utf-8")


def test_spss_labels_and_missing_values(saved):
    content = saved(
        "sav",
        {
            "größe": [2, 1, 9, 2],
            "age": [30, 41, 99, -2],
            "arm": ["t", "c", "", "x"],
            "code": [1234567, 1234568, 1, 1],
        },
        variable_value_labels={
            "größe": {1: "small", 2: "groß", 9: "refused"},
            "age": {99: "99 or more"},
            "arm": {"t": "treated", "c": "control"},
            "code": {1: "none"},
        },
        missing_ranges={"größe": [9], "age": [{"lo": -9, "hi": -1}], "arm": ["x"]},
    )
    expected = {
        "größe": ["groß", "small", None, "groß"],
        "age": [30, 41, 99, None],
        "arm": ["treated", "control", None, None],
        "code": [1234567, 1234568, 1, 1],
    }
    assert cells(content) == cells(content, encoding="utf_8") == expected
    assert read(content).table["größe"].levels == ("small", "groß")
    assert [notice.code for notice in read(content).notices] == ["labels_ignored"] * 2
    assert cells(content, value_labels=False)["größe"] == [2, 1, None, 2]
    assert cells(content, value_labels=True)["code"] == ["1234567", "1234568", "none", "none"]
    assert cells(content, missing=["2"])["größe"] == [None, "small", None, None]


@pytest.mark.parametrize("form", ["sas", "sav", "por"])
def test_dates_are_spelt_as_those_of_stata(saved, form, tmp_path):
    columns = {"DAY": [date(1959, 2, 28), None], "AT": [datetime(2024, 3, 1, 12, 30, 5), None]}
    pyreadstat.write_dta(pd.DataFrame(columns), tmp_path / "dta")
    expected = {"DAY": ["1959-02-28 00:00:00", None], "AT": ["2024-03-01 12:30:05.000", None]}
    assert cells(saved(form, columns)) == cells((tmp_path / "dta").read_bytes()) == expected


def test_a_month_is_a_date_and_a_number_beyond_the_calendar_is_not(saved):
    march = (date(2024, 3, 1) - date(1582, 10, 14)).days * 86_400
    formats = {"m": "MOYR8", "n": "DATE11"}
    content = saved("sav", {"m": [march], "n": [1e30]}, variable_format=formats)
    assert cells(content) == {"m": ["2024-03-01 00:00:00"], "n": [1e30]}


@pytest.mark.parametrize("form", WRITERS)
def test_no_more_rows_are_expanded_than_the_limits_allow(saved, form, monkeypatch):
    content, expanded = saved(form, {"A": np.zeros(1000), "B": ["x" * 200] * 1000}), [0]

    def counting(reader):
        def count(*args, **how):
            found = reader(*args, **how)
            expanded.append(len(found[0]))
            return found

        return count

    monkeypatch.setattr(
        readstat, "_READERS", {k: counting(r) for k, r in readstat._READERS.items()}
    )
    for each in [content, uncounted(content)] if "sav" in form else [content]:
        assert row_count(read(each, Settings(max_cells=2000)).table) == 1000
        expanded.clear()
        for limit in ({"max_cells": 200}, {"intake_max_bytes": 20_000}):
            with pytest.raises(TooLarge):
                read(each, Settings(**limit))
        assert max(expanded) <= 101


@pytest.mark.parametrize("form", WRITERS)
def test_a_file_that_is_cut_short_is_refused(saved, form):
    content = saved(form, {"A": np.sqrt(np.arange(3000)), "B": np.arange(3000) / 7})
    for length in (300, len(content) // 2 + 1):
        with pytest.raises(InvalidInput, match="damaged"):
            read(content[:length])


def test_a_transport_file_of_two_tables_is_refused(saved):
    one = saved("xport 5", {"A": [1.0]})
    with pytest.raises(InvalidInput, match="several tables"):
        read(one + one[240:])
