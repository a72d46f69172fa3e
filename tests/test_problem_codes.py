"""The list of problem codes, which OpenAPI shows, is that of the source and of the docs."""

import ast
import re
from pathlib import Path

from groupr2 import errors
from groupr2.schemas.problem_codes import ALL_CODES

ROOT = Path(__file__).parents[1]


def test_every_code_that_is_raised_is_listed():
    problems = {
        n: c
        for n, c in vars(errors).items()
        if isinstance(c, type) and issubclass(c, errors.Problem)
    }
    raised = {each.code for each in problems.values()}
    for path in (p for top in ("groupr2", "service", "worker") for p in (ROOT / top).rglob("*.py")):
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.Call) and getattr(node.func, "id", "") in {
                *problems,
                "invalid",
            }:
                given = [each.value for each in node.keywords if each.arg == "code"]
                raised |= {each.value for each in given if isinstance(each, ast.Constant)}
    assert len(raised) > 25 and raised <= set(ALL_CODES)


def test_the_docs_list_the_same():
    table = (
        (ROOT / "docs" / "api.md").read_text().partition("| Status | Codes |")[2].split("\n\n")[0]
    )
    assert sorted(set(re.findall(r"`([a-z_]+)`", table))) == ALL_CODES
