"""Reads each file that is named, with little memory to spare, and prints what became of them."""

import json
import resource
import sys
from pathlib import Path

import psutil

from groupr2.errors import Problem
from groupr2.schemas.dataset import ReadOptions
from groupr2.settings import Settings
from groupr2.tables.files import read_file
from groupr2.tables.table import row_count
from service.intake import child

SPARE = 250 * 2**20


def outcome(path):
    try:
        return row_count(read_file(Path(path).read_bytes(), ReadOptions(), Settings()).table)
    except Problem as problem:
        return f"{problem.status} {problem}"
    except MemoryError:
        return "out of memory"


if __name__ == "__main__":
    child.preload()
    most = psutil.Process().memory_info().data + SPARE
    resource.setrlimit(resource.RLIMIT_DATA, (most, most))
    resource.setrlimit(resource.RLIMIT_CPU, (60, 60))
    for path in sys.argv[1:]:
        print(json.dumps([Path(path).name, outcome(path)]), flush=True)
