"""What some tests need from outside: system tools, and the public tables beside the project."""

import csv
import json
import os
import shutil
from pathlib import Path

import pytest

SHARED = Path(__file__).resolve().parents[2] / "shared"


def lacking(what):
    # .ci/run sets this, so that something missing cannot pass as a row of skips.
    (pytest.fail if os.environ.get("REQUIRE_ALL_TESTS") else pytest.skip)(f"needs {what}")


def tool(name):
    return shutil.which(name) or lacking(name)


def shared_path(relative):
    path = SHARED / relative
    return path if path.exists() else lacking(f"../shared/{relative}")


def shared_json(relative):
    return json.loads(shared_path(relative).read_text())


def shared_request(name, file=None):
    """The fit request for a complete table: its columns, response and groups."""
    about = shared_json(f"data/{name}.json")
    with shared_path(f"data/{file or name}.csv").open(newline="") as file:
        header, *rows = csv.reader(file)
    text = {*about.get("categorical", []), about.get("cluster"), about.get("time")}
    text |= {about["response"]} if isinstance(about.get("levels", [0])[0], str) else set()
    columns = {
        column: list(cells) if column in text else [float(cell) for cell in cells]
        for column, cells in zip(header, zip(*rows, strict=True), strict=True)
    }
    return {"data": {"columns": columns}, "response": about["response"], "groups": about["groups"]}
