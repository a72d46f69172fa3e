"""Reading stored arrays in parts, and writing them in batches, against doing it all at once."""

import asyncio
import io
import json
from functools import partial

import h5netcdf
import numpy as np
import pyarrow as pa
import pyarrow.csv
import pyarrow.parquet
import pytest

from groupr2.fitting.prediction import Predicted
from groupr2.saving import netcdf
from groupr2.schemas.base import Notice, Summary
from groupr2.schemas.coding import Coding, Variable
from groupr2.schemas.prediction import PredictionResult
from groupr2.store.fits import StoredDraws
from groupr2.store.open_draws import open_draws
from service.exports import draws, files, rows, tabular


def whole(export, source):
    async def abandoned():
        return False

    async def collect():
        size, pieces = await export(source, abandoned)
        content = b"".join([piece async for piece in pieces])
        assert len(content) == size
        return io.BytesIO(content)

    return asyncio.run(collect())


@pytest.mark.parametrize("order", "CF")
def test_draws_of_many_batches_are_the_same_in_every_format(order):
    b = np.asarray(np.random.default_rng(1).normal(size=(2, 1000, 300)), order=order)
    names = ['a,"b"\n', *map(str, range(299))]
    variables = [Variable(name=name, group="g", levels=None) for name in names]
    posterior = {"coefficients": b, "intercept": np.asarray(b[..., 0] * 1e20, order=order)}
    stats = {"diverging": b[..., 1] > 0, "tree_depth": b[..., 2].astype(np.int32)}
    blob = StoredDraws(Coding(response="y", variables=variables), 1, posterior, stats).pack()
    stored = open_draws(lambda start, end: blob[start:end])

    columns = dict(zip(("chain", "draw"), np.indices((2, 1000)), strict=True))
    columns |= {f"b[{name}]": b[..., i] for i, name in enumerate(names)}
    columns |= {"intercept": posterior["intercept"]} | stats
    expected = pa.table({name: values.ravel() for name, values in columns.items()})
    pa.csv.write_csv(expected, text := io.BytesIO())
    assert b"".join(tabular.csv(draws.as_sheet(stored))) == text.getvalue()
    assert pa.parquet.read_table(whole(tabular.parquet, draws.as_sheet(stored))).equals(expected)
    with h5netcdf.File(whole(files.built, partial(netcdf.write, stored))) as file:
        assert np.array_equal(file["posterior/b"][:], b)
        assert np.array_equal(file["sample_stats/diverging"][:], stats["diverging"])


def test_a_page_of_a_result_without_arrays_reads_no_further_than_it_must():
    figures = np.random.default_rng(1).normal(size=(2, 5, 20_000)) * 1e-7
    notice = Notice(code="odd", message='{"expected": ],"elpd": "predictions":[')
    rest = PredictionResult(fit="f", interval=0.9, predictions=[], elpd=None, warnings=[notice])
    parts = (dict(zip(Summary.model_fields, part, strict=True)) for part in figures)
    text, ends = Predicted(rest, *parts).json(), []

    def read(start, end):
        ends.append(end)
        return text[start:end]

    def page(start):
        opener = partial(rows._in_result, 0)
        return json.loads(rows.page("prediction", opener, start, 1000, read))

    assert page(0)["next_cursor"] == "1000" and max(ends) < len(text) / 2
    found = [list(row.values()) for start in range(0, 21_000, 1000) for row in page(start)["rows"]]
    assert np.array_equal(found, np.column_stack([np.arange(20_000), figures.reshape(10, -1).T]))
    assert page(19_000)["next_cursor"] is None
