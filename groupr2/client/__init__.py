"""The Python client: DataFrames or files in, and results with DataFrames out.

pandas and the schemas are imported when a result is built, so that the command line starts quickly.
"""

import os
import re
import secrets
import weakref
from collections.abc import Callable, Mapping, Sequence
from contextlib import ExitStack
from functools import partial, wraps
from typing import IO, TYPE_CHECKING, Any, Literal, Protocol, Self, TypeVar, cast, overload

from groupr2.choices import QUEUES, Queue
from groupr2.client.errors import NotFound, invalid, warn
from groupr2.client.job import Job, submit
from groupr2.client.local import temporary_service
from groupr2.client.patterns import Columns
from groupr2.client.requests import with_new_rows, with_sampler, with_table
from groupr2.client.session import Session
from groupr2.client.tables import Data, Dataset, content_of, upload
from groupr2.presentation import time_label

if TYPE_CHECKING:
    import pandas as pd

    from groupr2.client import results
    from groupr2.client.fit import Fit
    from groupr2.client.model import Model

_Result = TypeVar("_Result")
_FOLDS = ("folds", "cluster", "time", "max_groups", "labels", "keep")
# The service predicts so many rows at once, without a job.
_MOST_SERVED_ROWS = 1000


class _Waiting(Protocol[_Result]):
    @overload
    def __call__(self, *args: Any, wait: Literal[True] = True, **fields: Any) -> _Result: ...
    @overload
    def __call__(self, *args: Any, wait: Literal[False], **fields: Any) -> Job[_Result]: ...


def _waiting(start: Callable[..., Job[_Result]]) -> _Waiting[_Result]:
    """The method gives its job's result, or with `wait=False` the job at once."""

    @wraps(start)
    def method(*args: Any, wait: bool = True, **fields: Any) -> Any:
        job = start(*args, **fields)
        warn(job.document.get("warnings", []))
        return job.result() if wait else job

    return cast(_Waiting[_Result], method)


class Client:
    """With no `url`, it starts a temporary service, which ends with it and keeps nothing.

    The keywords of each job's method are the fields of its request. With `wait=False` it gives a
    `Job` at once. `api_key` is GROUPR2_API_KEY unless given. `progress` shows a bar, which by
    default only a terminal or a notebook gets. A service that is away or full is tried again for
    `retry_seconds`. `queues` are those that a temporary service has workers for.
    """

    def __init__(
        self,
        url: str | None = None,
        api_key: str | None = None,
        *,
        progress: bool | None = None,
        retry_seconds: float = 60,
        queues: Sequence[Queue] = QUEUES,
    ) -> None:
        stack, self._progress = ExitStack(), progress
        if url is None:
            self.session = stack.enter_context(temporary_service(queues, retry_seconds))
        else:
            self.session = Session(url, api_key or os.getenv("GROUPR2_API_KEY"), retry_seconds)
            stack.callback(self.session.http.close)
        self._close = weakref.finalize(self, _close_in, os.getpid(), stack)

    def close(self) -> None:
        self._close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    @_waiting
    def fit(
        self,
        data: Data,
        response: str,
        groups: Mapping[str, Columns] | None = None,
        **fields: Any,
    ) -> "Job[Fit]":
        """Fit `response`. A group's columns may be a pattern, such as "g_*"."""
        fields = with_sampler(fields) | {"response": response, "groups": groups}
        return self._start("fits", data, fields)

    @_waiting
    def cross_validate(self, data: Data, **fields: Any) -> "Job[results.CrossValidation]":
        """Takes a fit's keywords, and `folds`, `cluster` or `time`."""
        return self._start("cross-validations", data, with_sampler(fields), in_folds=True)

    @_waiting
    def select(self, data: Data, **fields: Any) -> "Job[results.Selection]":
        """Which groups to keep. Takes the keywords of `cross_validate`, and `max_groups`."""
        return self._start("selections", data, with_sampler(fields), in_folds=True)

    @_waiting
    def prior_check(self, data: Data | None = None, **fields: Any) -> "Job[results.PriorCheck]":
        """What a prior believes. Without a table, `groups` gives each group's size."""
        return self._start("prior-checks", data, fields)

    @_waiting
    def calibrate(self, data: Data | None = None, **fields: Any) -> "Job[results.Calibration]":
        """The prior that holds some beliefs, such as `m_eff_design=5`."""
        return self._start("calibrations", data, fields)

    @_waiting
    def compare(self, *fits: Any, **fields: Any) -> "Job[results.Comparison]":
        """Rank fits, or cross-validations, which may be given as results or by their ids."""
        several = fits[0] if len(fits) == 1 and isinstance(fits[0], list | tuple) else fits
        return self._start("comparisons", None, {"fits": [*map(_id, several)], **fields})

    @_waiting
    def study(self, **fields: Any) -> "Job[results.Study]":
        """A simulation study of grouped against ungrouped priors."""
        return self._start("studies", None, fields)

    @overload
    def predict(
        self, fit: Any, data: Data, *, wait: Literal[True] = True, **fields: Any
    ) -> "pd.DataFrame": ...
    @overload
    def predict(
        self, fit: Any, data: Data, *, wait: Literal[False], **fields: Any
    ) -> "Job[results.Prediction]": ...
    def predict(self, fit: Any, data: Data, *, wait: bool = True, **fields: Any) -> Any:
        """Predict from a fit or its id. The frame's `attrs` has the `elpd`, if it can be scored."""
        with with_new_rows(self.session, data, fields) as (body, dataset):
            job, as_job = None, not wait or body.keys() & {"labels", "keep"}
            if not as_job and dataset.document["rows"] <= _MOST_SERVED_ROWS:
                result = self.session.call("POST", f"/v1/fits/{_id(fit)}/predict", json=body)
            else:
                job = self.submit("predictions", body | {"fit": _id(fit)}, dataset)
        if not wait:
            return job
        from groupr2.client.frames import table_of

        result = job.wait()["result"] if job else result
        warn(result["warnings"])
        labels = [time_label(time) for time in result.get("times", ())]
        for row in result["predictions"] if labels else ():
            row["survival"] = dict(zip(labels, row["survival"], strict=True))
        frame = table_of(result["predictions"], None)
        frame.attrs["elpd"] = result["elpd"]
        return frame if dataset.index is None else frame.set_axis(dataset.index)

    def upload(self, data: Data, **options: Any) -> Dataset:
        """A table to use in many jobs. `options` say how to read a file, such as `decimal=","`."""
        dataset = upload(self.session, data, options)
        warn(dataset.document["warnings"])
        return dataset

    def import_model(self, model: "Model | str | os.PathLike[str] | IO[bytes]") -> "Fit":
        """Put a model, or a model file, in this service. It becomes a fit that is kept."""
        from groupr2.client.model import Model

        content = model.to_bytes() if isinstance(model, Model) else content_of(model)
        headers = {"Idempotency-Key": secrets.token_urlsafe(24)}
        job = self.session.call("POST", "/v1/models", content=content, headers=headers)
        return cast("Fit", _result(self, None, job))

    def job(self, job_id: str) -> Job[Any]:
        """An earlier job of any kind, whether or not it has ended."""
        return self._job(self.session.call("GET", f"/v1/jobs/{_id(job_id)}"), None)

    def get_fit(self, fit_id: str) -> "Fit":
        """An earlier fit. It waits if that is still running."""
        if (job := self.job(fit_id)).kind != "fit":
            raise invalid(f"Job {fit_id} is a {job.kind}. Give a fit's id, or use Client.job.")
        return cast("Fit", job.result())

    def jobs(self, limit: int = 50, **filters: Any) -> "pd.DataFrame":
        """The newest jobs by id. Filter by `status`, `kind` or `labels`."""
        import pandas as pd

        times = ["created_at", "started_at", "finished_at", "expires_at"]
        columns = ["id", "kind", "status", *times, "keep", "labels"]
        frame = pd.DataFrame(self.job_documents(limit, **filters), columns=columns).set_index("id")
        return frame.assign(
            **{t: pd.to_datetime(frame[t], utc=True, format="ISO8601") for t in times}
        )

    def job_documents(
        self, limit: int = 50, labels: Mapping[str, str] | None = None, **filters: Any
    ) -> list[dict[str, Any]]:
        query = {name: value for name, value in filters.items() if value is not None}
        query["label"] = [f"{name}={value}" for name, value in (labels or {}).items()]
        found: list[dict[str, Any]] = []
        while len(found) < limit and query.get("cursor", "") is not None:
            query["limit"] = min(limit - len(found), 1000)
            page = self.session.call("GET", "/v1/jobs", params=query)
            found, query["cursor"] = found + page["jobs"], page["next_cursor"]
        return found

    def submit(self, route: str, body: dict[str, Any], data: Dataset | None = None) -> Job[Any]:
        """Send a request as it is to a route, such as "fits"."""
        return self._job(submit(self.session, f"/v1/{route}", body), data)

    def _start(
        self, route: str, data: Data | None, fields: dict[str, Any], *, in_folds: bool = False
    ) -> Job[Any]:
        with with_table(self.session, data, fields) as (body, dataset):
            if in_folds:
                body = {name: body.pop(name) for name in _FOLDS if name in body} | {"fit": body}
            return self.submit(route, body, dataset)

    def _job(self, document: dict[str, Any], data: Dataset | None) -> Job[Any]:
        return Job(self.session, document, partial(_result, self, data), self._progress)


def _result(client: Client, data: Dataset | None, job: dict[str, Any]) -> Any:
    from groupr2.client import fit, results

    kinds = {
        "fit": fit.Fit,
        "prior_check": results.PriorCheck,
        "calibration": results.Calibration,
        "prediction": results.Prediction,
        "comparison": results.Comparison,
        "study": results.Study,
        "cross_validation": results.CrossValidation,
        "selection": results.Selection,
    }
    return kinds[job["kind"]](client, job, data)


def _id(job: Any) -> str:
    """It goes into a path."""
    if not re.fullmatch(r"[\w-]{1,64}", text := str(getattr(job, "id", job))):
        detail = f"There is no job {text[:80]!r}. Give a job, or its id."
        raise NotFound({"code": "not_found", "detail": detail})
    return text


def _close_in(owner: int, stack: ExitStack) -> None:
    """A forked copy of this process must not stop the service."""
    if os.getpid() == owner:
        stack.close()
