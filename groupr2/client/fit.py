"""A fit in a service: its draws, its predictions and its model."""

import io
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import IO, TYPE_CHECKING, Any

import pandas as pd

from groupr2.client.fitted import Fitted
from groupr2.client.results import Reported
from groupr2.client.tables import Data, write_whole
from groupr2.schemas.fit import FitResult
from groupr2.stats.arrays import Floats

if TYPE_CHECKING:
    from groupr2.client.model import Model


class Fit(Reported[FitResult], Fitted):
    def __repr__(self) -> str:
        return self._in_words(f"Fit {self.id}")

    @cached_property
    def rows(self) -> pd.DataFrame:
        """Each fitted row's leave-one-out prediction and score."""
        return self._rows()

    @cached_property
    def levels(self) -> pd.DataFrame:
        """Each level's effect in the varying terms."""
        file = io.BytesIO(self._download("levels", format="parquet"))
        return pd.read_parquet(file).set_index(["term", "level"])

    def draws(self) -> pd.DataFrame:
        file = io.BytesIO(self._download("draws", format="parquet"))
        return pd.read_parquet(file).set_index(["chain", "draw"])

    def predict(self, data: Data, **fields: Any) -> pd.DataFrame:
        """For each row, the `expected` response and the `predictive` spread of a new one.

        `fields` are a prediction's: `interval`, `unseen_levels`, `times` and `history`.
        """
        return self._client.predict(self, data, wait=True, **fields)

    def draw(self, data: Data, seed: int | None = None, **fields: Any) -> Floats:
        """As `Model.draw`, in this process. Each call downloads the model."""
        return self.model().draw(data, seed, **fields)

    def model(self) -> "Model":
        """A copy that needs no service."""
        from groupr2.client.model import from_bytes

        return from_bytes(self._model_file(), self._data)

    def save(self, file: str | PathLike[str] | IO[bytes]) -> None:
        """Write its model file."""
        write_whole(file, self._model_file())

    def _model_file(self) -> bytes:
        return self._client.session.send("GET", f"/v1/fits/{self.id}/model").content

    def _write_netcdf(self, path: Path) -> None:
        path.write_bytes(self._download("draws", format="netcdf"))
