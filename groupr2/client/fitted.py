"""What a fit in a service and a model in this process both offer."""

import tempfile
from abc import abstractmethod
from functools import cached_property
from pathlib import Path
from typing import Any

import pandas as pd

from groupr2 import presentation
from groupr2.client.frames import table_of
from groupr2.client.results import HasReport, Readable
from groupr2.schemas.fit import FitResult


class Fitted(Readable[FitResult], HasReport):
    _model = FitResult

    def _in_words(self, title: str) -> str:
        result = self.result
        verdict = "converged" if result.diagnostics.converged else "NOT converged"
        shape = f"{result.n} rows, {len(result.groups)} groups"
        head = f"<{title} of {result.response!r}: {result.family}, {shape}, {verdict}>"
        said = [presentation.predicts_no_better(self._json)]
        said += [presentation.evidence_in_words(self._json), *self._json.get("learnt", [])]
        return "\n".join([head, *filter(None, said)])

    @cached_property
    def coefficients(self) -> pd.DataFrame:
        """By name, in the units of the columns."""
        rare = ("parts", "odds_ratio", "rate_ratio", "hazard_ratio")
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
        """By name, in the request's order, with `evidence` first.

        `explained_mean` is the share of the response's variance that a group explains.
        """
        first = dict.fromkeys(["evidence", "log10_bayes_factor", "explained"])
        records = (
            first | {k: v for k, v in group.items() if v or k != "within_concentration"}
            for group in self._json["groups"]
        )
        return table_of(records, "name")

    @cached_property
    def ranking(self) -> pd.DataFrame:
        """Which groups matter, as the report has it: by evidence, and then by `explained`."""
        ranked = presentation.ranked_groups(self._json)
        split = [] if presentation.why_no_split(self._json) else ["mean", "lower", "upper"]
        columns = ["evidence", *(f"explained_{each}" for each in split)]
        frame = self.groups.loc[[group["name"] for group in ranked], columns]
        # As text, since a factor above 100 is only known to be so.
        factors = [presentation.factor_text(group.get("log10_bayes_factor")) for group in ranked]
        frame.insert(1, "bayes_factor", factors)
        return frame

    @cached_property
    def effects(self) -> pd.DataFrame:
        """Each spline's curve and each profile of lags, by the term and the point `at`.

        A spline of dates has each point's `date` too.
        """
        effects = self._json.get("effects", [])
        points = ({"term": each["name"], **point} for each in effects for point in each["points"])
        frame = table_of(points, ["term", "at"])
        if "date" in frame:
            # As the clock read them: a curve's dates all have one offset, or none.
            frame["date"] = pd.to_datetime(frame["date"].str[:19], format="ISO8601")
        return frame

    @cached_property
    def varying(self) -> pd.DataFrame:
        """Each varying term by name, with the sd of its levels' effects."""
        return table_of(self._json.get("varying", []), "name")

    @cached_property
    def checks(self) -> pd.DataFrame:
        return table_of(self._json.get("checks", []), "code")

    def to_arviz(self) -> Any:
        """With `keep_data`, it also has what ArviZ's `loo` and `plot_ppc` need."""
        try:
            import arviz
        except ImportError as error:
            error.add_note("Install ArviZ, which groupr2 needs only for this.")
            raise
        with tempfile.TemporaryDirectory() as folder:
            self._write_netcdf(path := Path(folder) / "draws.nc")
            # It is read lazily, and the file is about to go.
            data = arviz.from_netcdf(path)
            data.load()
            data.close()
        return data

    @abstractmethod
    def _write_netcdf(self, path: Path) -> None: ...
