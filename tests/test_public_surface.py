"""The Python names that programs may rely on."""

import inspect
import re
from pathlib import Path
from pkgutil import resolve_name

import pytest

import groupr2

ROOT = Path(__file__).parents[1]
# A line has a name, and then its parameters in order.
RELEASED = sorted((ROOT / "api_tests" / "released").glob("python_*/*.txt"))


def test_the_manual_lists_what_the_package_exports():
    section = (ROOT / "docs" / "python.md").read_text().split("## What stays as it is")[1]
    assert set(re.findall(r"`groupr2\.(\w+)`", section)) == {*groupr2.__all__, "sklearn", "stats"}
    assert all(getattr(groupr2, name) for name in groupr2.__all__)


@pytest.mark.parametrize("listing", RELEASED, ids=lambda path: path.parent.name)
def test_every_released_name_still_takes_its_arguments(listing):
    lines = [line.split() for line in listing.read_text().splitlines()]
    assert len(lines) > 300
    for name, *released in lines:
        found = resolve_name(name)
        if released:
            parameters = inspect.signature(found).parameters.values()
            now = [each for each in parameters if each.name != "self"]
            assert [each.name for each in now[: len(released)]] == released, name
            assert all(each.default is not each.empty for each in now[len(released) :]), name
