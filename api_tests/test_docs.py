"""The examples in the README and the docs, run as they stand."""

import re
import subprocess
import sys
from pathlib import Path

import pytest

from api_tests.harness import ROOT, environment
from groupr2.settings import Settings
from tests.shared import tool

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
FIRST_PAGES = ("README", "tutorial")
# `console` blocks start or install the service, which other tests do.
EXAMPLE = re.compile(r"^```(sh|python)\n(.*?)^```", re.DOTALL | re.MULTILINE)


@pytest.mark.parametrize(
    "page",
    [
        page if page.stem in FIRST_PAGES else pytest.param(page, marks=pytest.mark.extended)
        for page in PAGES
        if EXAMPLE.search(page.read_text())
    ],
    ids=lambda page: page.name,
)
def test_a_pages_examples_run(api, page, tmp_path):
    (tmp_path / "examples").symlink_to(ROOT / "examples")
    (tmp_path / ".venv").symlink_to(Path(sys.executable).parents[1])
    blocks = EXAMPLE.findall(page.read_text().replace("localhost:8000", f"127.0.0.1:{api.port}"))
    shell, python = (
        "".join(code for kind, code in blocks if kind == wanted) for wanted in ("sh", "python")
    )
    env = environment(url=api.base_url) | {"NO_PROXY": "*"}
    before = api.get("/v1/jobs?limit=1").json()
    strict_curl = f'curl() {{ {tool("curl")} --fail "$@"; }}\n'
    for command in (
        ["bash", "-euo", "pipefail", "-c", strict_curl + shell],
        [sys.executable, "-c", python],
    ):
        done = subprocess.run(command, cwd=tmp_path, env=env, capture_output=True, text=True)
        assert done.returncode == 0, done.stdout[-2000:] + done.stderr[-2000:]
    after = api.get("/v1/jobs?limit=1").json()
    assert after != before and api.result(after["jobs"][0]["id"])


def test_every_setting_is_documented():
    documented = set(
        re.findall(r"^\| `([A-Z_]+)`", (ROOT / "docs" / "deployment.md").read_text(), re.MULTILINE)
    )
    assert documented == {name.upper() for name in Settings.model_fields}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\((?!http)([^)#]+)", page.read_text())
    assert [target for target in targets if not (page.parent / target).exists()] == []
