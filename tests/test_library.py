"""The library's one `fit`, which needs nothing of the service."""

import json
import os
import subprocess
import sys

import numpy as np
import pytest

from api_tests.requests import fit_request
from groupr2.store import packing

SCRIPT = """
import json, sys
from threadpoolctl import threadpool_info
from groupr2.fitting.fit import fit
from groupr2.fitting.sampling import Budget
from groupr2.limits import Limits
from groupr2.preparation.given import Given
from groupr2.schemas.fit import FitRequest
from groupr2.settings import Settings
from groupr2.tables.place import Place

def threads():
    return {each["num_threads"] for each in threadpool_info()}

request, before, during = FitRequest.model_validate_json(input()), threads(), set()
budget = Budget(report=lambda *_: during.update(threads()))
done = fit(request, Given(Place("data", request.data)), None, Limits(Settings()), budget)
seen = [sorted(each) for each in (before, during, threads())]
print(json.dumps([done.result.coefficients[0].mean, seen, list(sys.modules)]))
"""


def test_a_fit_runs_on_one_blas_thread_beside_a_users_own_worker_module(tmp_path):
    (tmp_path / "worker.py").write_text("raise SystemExit('shadowed')")
    request, env = json.dumps(fit_request(controls=["w"])), {"OPENBLAS_NUM_THREADS": "2"}
    printed = subprocess.check_output(
        [sys.executable, "-c", SCRIPT], input=request, text=True, cwd=tmp_path, env=os.environ | env
    )
    slope, (before, during, after), modules = json.loads(printed)
    assert slope == pytest.approx(2, abs=0.5)
    assert during == [1] and before == after
    assert not {"redis", "celery", "fastapi", "worker", "service"} & set(modules)


def test_a_blob_of_an_earlier_format_opens_and_one_of_a_later_format_does_not(monkeypatch):
    earlier = packing.pack({"name": "kept"}, {"values": np.ones(2)})
    monkeypatch.setattr(packing, "FORMAT", packing.FORMAT + 1)
    later = packing.pack({}, {})
    assert packing.unpack(earlier)[0] == {"name": "kept"}
    monkeypatch.undo()
    with pytest.raises(ValueError, match="newer release"):
        packing.unpack(later)
