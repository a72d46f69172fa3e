"""A fit: its tables, its draws and its predictions."""

import io
import tempfile
from functools import cached_property
from pathlib import Path
from typing import Any

import pandas as pd

from groupr2.client.frames import table_of
from groupr2.client.results import Reported
from groupr2.client.tables import Data
from groupr2.schemas.fit import FitResult


class Fit(Reported[FitResult]):
    _model = FitResult

    def __repr__(self) -> str:
        result = self.result
        verdict = "converged" if result.diagnostics.converged else "NOT converged"
        shape = f"{result.n} rows, {len(result.groups)} groups"
        return f"<Fit {self.id} of {result.response!r}: {result.family}, {shape}, {verdict}>"

    @cached_property
    def coefficients(self) -> pd.DataFrame:
        """By name, in the units of the columns."""
        rare = ("parts", "odds_ratio", "rate_ratio")
        records = self._json["coefficients"]
        frame = table_of(
            ({k: v for k, v in r.items() if v or k not in rare} for r in records), "name"
        )
        # Under symmetric coding the service sorts a column's levels.
        order = frame.index.to_numpy(copy=True)
        for column, levels in self._data.categories.items() if self._data else ():
            names = [name for level in levels if (name := f"{column}[{level}]") in frame.index]
            order[sorted(frame.index.get_indexer(pd.Index(names)))] = names
        return frame.loc[order]

    @cached_property
    def groups(self) -> pd.DataFrame:
        """By name. `explained_mean` is the share of the response's variance that one explains."""
        return table_of(self._json["groups"], "name")

    @cached_property
    def effects(self) -> pd.DataFrame:
        """Each spline's curve and each profile of lags, by the term and the point `at`."""
        effects = self._json.get("effects", [])
        points = ({"term": each["name"], **point} for each in effects for point in each["points"])
        return table_of(points, ["term", "at"])

    @cached_property
    def checks(self) -> pd.DataFrame:
        return table_of(self._json.get("checks", []), "code")

    @cached_property
    def rows(self) -> pd.DataFrame:
        """Each fitted row's leave-one-out prediction and score."""
        return self._rows()

    def draws(self) -> pd.DataFrame:
        file = io.BytesIO(self._download("draws", format="parquet"))
        return pd.read_parquet(file).set_index(["chain", "draw"])

    def to_arviz(self) -> Any:
        """With `keep_data`, it also has what ArviZ's `loo` and `plot_ppc` need."""
        try:
            import arviz
        except ImportError as error:
            error.add_note("Install ArviZ, which groupr2 needs only for this.")
            raise
        with tempfile.TemporaryDirectory() as folder:
            (path := Path(folder) / "draws.nc").write_bytes(
                self._download("draws", format="netcdf")
            )
            # It is read lazily, and the file is about to go.
            data = arviz.from_netcdf(path)
            data.load()
            data.close()
        return data

    def predict(self, data: Data, **fields: Any) -> pd.DataFrame:
        """For each row, the `expected` response and the `predictive` spread of a new one.

        `fields` are a prediction's: `interval`, `unseen_levels` and `history`.
        """
        return self._client.predict(self, data, wait=True, **fields)
