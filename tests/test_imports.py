"""Every module imports, which `make lower-bounds` asks of the oldest dependencies too."""

import importlib
import pkgutil
import subprocess
import sys

import pytest
import redis.utils


@pytest.mark.parametrize("package", ["groupr2", "service", "worker"])
def test_every_module_imports(package):
    found = pkgutil.walk_packages(importlib.import_module(package).__path__, f"{package}.")
    names = [module.name for module in found if not module.name.endswith("__main__")]
    assert [importlib.import_module(name).__name__ for name in names] == names != []


def test_redis_py_takes_the_installed_hiredis():
    assert redis.utils.HIREDIS_AVAILABLE


@pytest.mark.parametrize(
    ("module", "unneeded"),
    [
        ("groupr2", {"numpy", "httpx", "fastapi", "celery"}),
        ("groupr2.client.fit", {"numba", "stanli", "cmdstanpy", "fastapi", "celery", "redis"}),
        ("groupr2.cli.ask", {"numpy", "pydantic"}),
        ("groupr2.cli.run", {"numpy", "redis"}),
        ("worker.app", {"numpy"}),
        ("worker.handlers", {"scipy.optimize", "redis"}),
        ("service.app", {"numba", "scipy.optimize", "celery"}),
        ("service.intake.child", {"numba", "scipy.optimize", "pyarrow"}),
    ],
)
def test_a_process_starts_without_the_libraries_that_it_does_not_need(module, unneeded):
    code = f"import sys, {module}; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert module in loaded and not unneeded & set(loaded)
