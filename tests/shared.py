"""The public tables and reference posteriors, which are kept beside the project, not in it."""

import csv
import json
import os
from pathlib import Path

import pytest

SHARED = Path(__file__).resolve().parents[2] / "shared"


def shared_path(relative):
    path = SHARED / relative
    if not path.exists():
        # .ci/run sets this, so that a missing folder cannot pass as a row of skips.
        if os.environ.get("REQUIRE_ALL_TESTS"):
            pytest.fail(f"../shared/{relative} is missing")
        pytest.skip(f"needs ../shared/{relative}")
    return path


def shared_json(relative):
    return json.loads(shared_path(relative).read_text())


def shared_request(name):
    """The fit request for a complete table: its columns, response and groups."""
    about = shared_json(f"data/{name}.json")
    with shared_path(f"data/{name}.csv").open(newline="") as file:
        header, *rows = csv.reader(file)
    text = set(about.get("categorical", []))
    columns = {
        column: list(cells) if column in text else [float(cell) for cell in cells]
        for column, cells in zip(header, zip(*rows, strict=True), strict=True)
    }
    return {"data": {"columns": columns}, "response": about["response"], "groups": about["groups"]}
