"""The results of jobs, with their tables as DataFrames."""

import html
import io
from abc import ABC, abstractmethod
from collections.abc import Mapping
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar, Generic, TypeVar

import pandas as pd
from pydantic import BaseModel

from groupr2.client.errors import in_python, invalid
from groupr2.client.frames import by_row, table_of
from groupr2.client.tables import Dataset
from groupr2.schemas.calibration import CalibrationResult
from groupr2.schemas.comparison import ComparisonResult
from groupr2.schemas.cross_validation import CrossValidationResult
from groupr2.schemas.prediction import PredictionResult
from groupr2.schemas.prior_check import PriorCheckResult
from groupr2.schemas.selection import SelectionResult
from groupr2.schemas.study import StudyResult

if TYPE_CHECKING:
    from groupr2.client import Client

_Model = TypeVar("_Model", bound=BaseModel)


class Readable(Generic[_Model]):
    """`result` is the whole of it, typed. Its fields can also be read from this object."""

    _model: ClassVar[type[BaseModel]]

    def __init__(self, result: Mapping[str, Any], data: Dataset | None) -> None:
        self._data, self._json = data, dict(result)
        for said in result.keys() & {"warnings", "checks"}:
            self._json[said] = [e | {"message": in_python(e["message"])} for e in result[said]]
        self.result: _Model = self._model.model_validate(self._json)  # type: ignore[assignment]

    def __getattr__(self, name: str) -> Any:
        if name in self._model.model_fields:
            return getattr(self.result, name)
        raise AttributeError(f"A {type(self).__name__} has no {name!r}.")

    def __dir__(self) -> list[str]:
        return sorted({*super().__dir__(), *self._model.model_fields})


class Result(Readable[_Model]):
    """Of a job, which stays in its service."""

    def __init__(self, client: "Client", job: Mapping[str, Any], data: Dataset | None) -> None:
        super().__init__(job["result"], data)
        self.id: str = job["id"]
        self._client = client

    def __getattr__(self, name: str) -> Any:
        if name == "_client":
            raise invalid(
                f"This copy has no connection. Use Client.job({self.id!r}).result(), or keep a "
                "fit's model() in its place."
            )
        return super().__getattr__(name)

    def __getstate__(self) -> dict[str, Any]:
        """A pickle has the result, and neither the connection nor its key."""
        return {name: value for name, value in vars(self).items() if name != "_client"}

    def __repr__(self) -> str:
        return f"<{type(self).__name__} {self.id}>"

    def keep(self, keep: bool = True) -> None:
        """Stop the job from expiring, or let it again."""
        self._client.session.send("PATCH", f"/v1/jobs/{self.id}", json={"keep": keep})

    def delete(self) -> None:
        self._client.session.send("DELETE", f"/v1/jobs/{self.id}")

    def _download(self, what: str, **query: str) -> bytes:
        return self._client.session.send("GET", f"/v1/jobs/{self.id}/{what}", params=query).content

    def _rows(self) -> pd.DataFrame:
        frame = pd.read_parquet(io.BytesIO(self._download("rows", format="parquet")))
        return by_row(frame, self._data and self._data.index)


class HasReport(ABC):
    """A notebook shows it."""

    def report(self, path: str | PathLike[str] | None = None) -> str:
        """The page as HTML. It is also written to `path`, if that is given."""
        if path is not None:
            Path(path).write_text(self._page, encoding="utf-8")
        return self._page

    @cached_property
    def _page(self) -> str:
        return self._render()

    @abstractmethod
    def _render(self) -> str: ...

    def _repr_html_(self) -> str:
        # In a frame, so that its styles and the notebook's stay apart.
        style = "width: 100%; height: 720px; border: 0"
        return f'<iframe sandbox style="{style}" srcdoc="{html.escape(self._page)}"></iframe>'


class Reported(Result[_Model], HasReport):
    def _render(self) -> str:
        return self._download("report").decode()


class Prediction(Result[PredictionResult]):
    _model = PredictionResult

    @cached_property
    def rows(self) -> pd.DataFrame:
        return self._rows()


class PriorCheck(Reported[PriorCheckResult]):
    _model = PriorCheckResult

    @cached_property
    def groups(self) -> pd.DataFrame:
        return table_of(self._json["groups"], "name")


class Calibration(Result[CalibrationResult]):
    """Its `prior` can be given to a fit as it is."""

    _model = CalibrationResult

    @cached_property
    def conflicts(self) -> pd.DataFrame:
        return table_of(self._json["conflicts"], "pointer")


class Comparison(Result[ComparisonResult]):
    _model = ComparisonResult

    @cached_property
    def ranking(self) -> pd.DataFrame:
        """The best first, by the fits' ids."""
        return table_of(self._json["ranking"], "fit")


class CrossValidation(Reported[CrossValidationResult]):
    _model = CrossValidationResult

    @cached_property
    def by_fold(self) -> pd.DataFrame:
        return table_of(({**fold, "auto_groups": []} for fold in self._json["by_fold"]), "fold")

    @cached_property
    def rows(self) -> pd.DataFrame:
        """Each row as it was predicted while held out."""
        return self._rows()


class Selection(Reported[SelectionResult]):
    _model = SelectionResult

    @cached_property
    def path(self) -> pd.DataFrame:
        return table_of(self._json["path"], "size")

    @cached_property
    def drop_one(self) -> pd.DataFrame:
        return table_of(self._json["drop_one"], "group")

    @cached_property
    def coefficients(self) -> pd.DataFrame:
        """Of the suggested groups, projected from the full fit."""
        return table_of(self._json["projection"]["coefficients"], "name")


class Study(Reported[StudyResult]):
    _model = StudyResult

    @cached_property
    def cells(self) -> pd.DataFrame:
        """A row for each scenario and prior. `result.cells` has the priors in full."""
        cells = ({**cell, "prior": cell["prior"]["preset"]} for cell in self._json["cells"])
        return table_of(cells, ["scenario", "prior"])
