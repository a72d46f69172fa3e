"""Measurements of speed and memory. Each prints the Markdown that the docs quote."""

import os

# As in a worker's runner. It must be set before NumPy is first imported.
os.environ["OPENBLAS_NUM_THREADS"] = "1"


def print_table(header, rows):
    print("|", " | ".join(header), "|")
    print("|" + "---|" * len(header), flush=True)
    for row in rows:
        print("|", " | ".join(map(str, row)), "|", flush=True)
    print()
