"""A caller's frame, as the service reads what the client sends."""

import io
from datetime import date
from decimal import Decimal

import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

from groupr2 import InvalidRequest
from groupr2.client.frames import as_feather
from groupr2.client.tables import as_pandas, upload
from tests.tables.test_files import cells


def sent(data, only=None):
    content, categories = as_feather(as_pandas(data), only)
    return cells(content), categories


def test_arrow_backed_columns_whose_chunks_have_their_own_levels():
    def coded(*chunks):
        return pa.chunked_array([pa.array(c).dictionary_encode("encode") for c in chunks])

    table = pa.table({"k": coded(["b", None], ["c", "b"]), "year": coded([10, 10], [9, 10])})
    expected = {"k": ["b", None, "c", "b"], "year": ["10", "10", "9", "10"]}
    frame = table.to_pandas(types_mapper=pd.ArrowDtype)
    assert sent(frame) == (expected, {"k": ["b", "c"], "year": ["10", "9"]})
    assert sent(frame[2:], {"k"})[0] == {"k": ["c", "b"]}
    assert sent(table.to_reader()) == (expected, {"k": ["b", "c"], "year": ["9", "10"]})


def test_the_types_of_polars():
    frame = pl.DataFrame(
        {
            "x": [float("nan"), 1.5],
            "n": pl.Series([None, 2], dtype=pl.UInt8),
            "flag": [True, None],
            "price": [Decimal("1.25"), None],
            "word": ["longer than a view's twelve bytes", None],
            "kind": pl.Series(["b", "a"], dtype=pl.Categorical),
            "size": pl.Series(["big", None], dtype=pl.Enum(["small", "big"])),
            "day": [date(2024, 3, 31), None],
            "none": [None, None],
            "list": [["a"], []],
            "bytes": [b"a", b"b"],
        }
    )
    found, categories = sent(frame)
    assert categories == {"kind": ["a", "b"], "size": ["small", "big"]}
    assert found == frame.drop("list", "bytes").to_dict(as_series=False) | {
        "x": [None, 1.5],
        "day": ["2024-03-31", None],
    }
    assert sent(frame, {"word", "list"})[0] == {"word": found["word"]}


def test_periods_and_zoned_times_arrive_as_text_on_either_backend():
    frame = pd.DataFrame(
        {
            "quarter": pd.PeriodIndex(["2024Q1", None], freq="Q"),
            "month": pd.period_range("2024-12", periods=2, freq="M"),
            "day": pd.date_range("2024-03-31", periods=2, tz="Europe/Berlin", unit="ms"),
        }
    )
    expected = {
        "quarter": ["2024Q1", None],
        "month": ["2024-12", "2025-01"],
        "day": ["2024-03-31 00:00:00.000+0100", "2024-04-01 00:00:00.000+0200"],
    }
    backed = pd.read_parquet(io.BytesIO(frame.to_parquet()), dtype_backend="pyarrow")
    for data in (frame, frame.set_index(["month", "day"]), backed, pa.table(frame)):
        assert sent(data)[0] == expected
    assert cells(frame.to_parquet())["quarter"] == [4 * (2024 - 1970), None]


@pytest.mark.parametrize(
    ("data", "said"),
    [(pl.LazyFrame({"a": [1]}), "collect"), (pl.Series([1]), "Series is no table")],
)
def test_what_is_not_yet_a_table_is_named(data, said):
    with pytest.raises(InvalidRequest, match=said):
        upload(None, data, {})
