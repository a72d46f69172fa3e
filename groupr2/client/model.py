"""A fitted model that needs no service: it predicts, reports, and is saved as one file."""

import io
import json
import math
from collections import deque
from collections.abc import Callable, Mapping
from functools import cached_property
from numbers import Integral
from os import PathLike
from pathlib import Path
from typing import IO, Any

import numpy as np
import pandas as pd

from groupr2.client.errors import invalid, warn
from groupr2.client.fitted import Fitted
from groupr2.client.frames import by_row
from groupr2.client.here import Tables, client_errors, validated
from groupr2.client.requests import with_new_rows
from groupr2.client.tables import Data, Dataset, content_of, write_whole
from groupr2.fitting import model as library
from groupr2.fitting.prediction import NOT_CONVERGED, Predicted, predict_table
from groupr2.limits import Limits, enforce
from groupr2.preparation.new_rows import check_times, read_new_rows
from groupr2.report import render
from groupr2.report.residuals import drawn_columns
from groupr2.saving.levels import read_levels
from groupr2.saving.model_file import read_model, write_model
from groupr2.saving.quantities import column_names
from groupr2.schemas.prediction import PredictionOrder, PredictRequest
from groupr2.schemas.rows import FitRow
from groupr2.settings import Settings
from groupr2.stats.arrays import Floats
from groupr2.store.archive import Read
from groupr2.store.open_draws import OpenDraws, open_draws
from groupr2.store.packing import unpack
from groupr2.tables.table import Table, row_count


class Model(Fitted):
    """Made by `groupr2.fit`, `groupr2.load` or a fit's `model()`. It reads as a client's `Fit`."""

    def __init__(self, outputs: Mapping[str, bytes], data: Dataset | None = None) -> None:
        super().__init__(json.loads(outputs["result"]), data)
        self._outputs = outputs

    def __repr__(self) -> str:
        return self._in_words("Model")

    def __reduce__(self) -> tuple[Callable[..., "Model"], tuple[object, ...]]:
        """A pickle holds the model file, and so opens in later releases too."""
        return from_bytes, (self.to_bytes(), self._data)

    def predict(self, data: Data, **fields: Any) -> pd.DataFrame:
        """For each row, the `expected` response and the `predictive` spread of a new one.

        `fields` are a prediction's: `interval`, `unseen_levels`, `times` and `history`. The frame's
        `attrs` has the `elpd`, if it can be scored.
        """
        predicted, dataset = self.prediction(data, **fields)
        rest = predicted.rest.model_dump()
        warn(rest["warnings"])
        frame = pd.DataFrame(predicted.columns, index=dataset.index)
        frame.attrs["elpd"] = rest["elpd"]
        return frame

    def prediction(self, data: Data, **fields: Any) -> tuple[Predicted, Dataset]:
        """As `predict`, before it is a frame and with its warnings not yet raised."""
        with client_errors():
            table, order, dataset = self._new_rows(data, fields)
            return predict_table(self._predictor, table, order, 1), dataset

    def draw(self, data: Data, seed: int | None = None, **fields: Any) -> Floats:
        """New responses, shaped (draws, rows). Sum along a draw for a total's distribution.

        With no `seed`, the same rows get the same draws. `fields` are those of `predict`.
        """
        if seed is not None and not (isinstance(seed, Integral) and seed >= 0):
            raise invalid(f"The seed is {seed!r}. Give a whole number of 0 or more.")
        with client_errors():
            table, order, _ = self._new_rows(data, fields)
            values = row_count(table) * self._predictor.draws["intercept"].size
            what = "values to draw (draws × rows)"
            enforce(Settings(), "max_draw_values", values, what, "Draw for fewer rows at a time.")
        warn(each.model_dump() for each in order.warnings)
        return self._predictor.draw(table, seed)

    def save(self, file: str | PathLike[str] | IO[bytes]) -> None:
        write_whole(file, self.to_bytes())

    def to_bytes(self) -> bytes:
        """The model file."""
        file, others = io.BytesIO(), {name: self._read(name) for name in self._outputs}
        deque(write_model(self._outputs["result"], others, file), maxlen=0)
        return file.getvalue()

    @cached_property
    def rows(self) -> pd.DataFrame:
        """Each fitted row's leave-one-out prediction and score."""
        if "rows" in self._outputs:
            figures = unpack(self._outputs["rows"])[1]
        else:
            # The first release kept only each row's ELPD, and not which rows it had dropped.
            figures = {"elpd": unpack(self._outputs["scores"])[1]["loo"]}
            figures |= (
                {} if self.result.dropped_rows.data else {"row": np.arange(0.0, self.result.n)}
            )
        frame = pd.DataFrame(figures).reindex(columns=[*FitRow.model_fields])
        return by_row(frame.where(np.isfinite(frame)), self._data and self._data.index)

    @cached_property
    def levels(self) -> pd.DataFrame:
        """Each level's effect in the varying terms."""
        read = self._read("levels") if "levels" in self._outputs else None
        return pd.DataFrame(read_levels(read)).set_index(["term", "level"])

    def draws(self) -> pd.DataFrame:
        stored = self._draws
        chains, length = stored.posterior["intercept"].shape
        quantities = (stored.posterior | stored.sample_stats).values()
        index = pd.MultiIndex.from_product([range(chains), range(length)], names=["chain", "draw"])
        values = np.hstack(
            [each[:].reshape(chains * length, math.prod(each.shape[2:])) for each in quantities]
        )
        return pd.DataFrame(values, index, column_names(stored)[2:])

    @cached_property
    def _draws(self) -> OpenDraws:
        return open_draws(self._read("draws"))

    @cached_property
    def _predictor(self) -> library.Model:
        return library.Model.of(self._draws.coding, self._draws.posterior, self._draws.seed)

    def _read(self, output: str) -> Read:
        content = self._outputs[output]
        return lambda start, end: content[start:end]

    def _new_rows(
        self, data: Data, fields: dict[str, Any]
    ) -> tuple[Table, PredictionOrder, Dataset]:
        tables = Tables(settings := Settings())
        with with_new_rows(tables, data, fields) as (body, dataset):
            asked = validated(PredictRequest, body)
        check_times(self._predictor.coding, asked.times)
        table, notices = read_new_rows(
            Limits(settings),
            tables.given("data", asked.data),
            self._predictor.coding,
            scored=False,
            unseen=asked.unseen_levels,
            history=tables.given_if_any("history", asked.history),
        )
        notices += [] if self.result.diagnostics.converged else [NOT_CONVERGED]
        order = PredictionOrder(
            fit="", interval=asked.interval, warnings=notices, times=asked.times
        )
        return table, order, dataset

    def _render(self) -> str:
        rows = drawn_columns(self._read("rows")) if "rows" in self._outputs else None
        return render("fit", "", self._outputs["result"], rows)

    def _write_netcdf(self, path: Path) -> None:
        from groupr2.saving import netcdf

        with path.open("w+b") as file:
            deque(netcdf.write(self._draws, file), maxlen=0)


def load(file: bytes | str | PathLike[str] | IO[bytes]) -> Model:
    """A model file, which is checked whole. It is data only, and nothing in it is run."""
    return from_bytes(file if isinstance(file, bytes) else content_of(file))


# Pickles name this function, so it stays here.
def from_bytes(content: bytes, data: Dataset | None = None) -> Model:
    with client_errors():
        return Model(read_model(content, Settings()), data)
