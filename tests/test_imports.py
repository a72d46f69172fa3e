"""Every module imports, which `make lower-bounds` asks of the oldest dependencies too."""

import ast
import importlib
import pkgutil
import subprocess
import sys
from pathlib import Path

import pytest
import redis.utils

PACKAGES = ["groupr2", "service", "worker"]


@pytest.mark.parametrize("package", PACKAGES)
def test_every_module_imports(package):
    found = pkgutil.walk_packages(importlib.import_module(package).__path__, f"{package}.")
    names = [module.name for module in found if not module.name.endswith("__main__")]
    assert [importlib.import_module(name).__name__ for name in names] == names != []


def test_the_benchmarks_import_only_what_the_source_has():
    """By their text, since some need libraries that the tests lack."""
    imported = {
        (node.module, alias.name)
        for path in (Path(__file__).parents[1] / "benchmarks").glob("*.py")
        for node in ast.walk(ast.parse(path.read_text()))
        if isinstance(node, ast.ImportFrom) and node.module.split(".")[0] in PACKAGES
        for alias in node.names
    }
    missing = [
        (module, name)
        for module, name in imported
        if not hasattr(__import__(module, fromlist=[name]), name)
    ]
    assert imported and not missing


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
