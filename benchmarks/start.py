"""The small case: `groupr2 fit` on the example, starting the service, and a small upload.

It times the `groupr2` beside this interpreter. Given the path of another environment's, it takes
turns between the two and prints ratios. Both should have their kernels compiled. Linux only.
"""

import ctypes
import os
import resource
import shlex
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path
from statistics import median

import click

from api_tests.harness import ROOT, Deployment, environment
from benchmarks import print_table

EXAMPLE = ROOT / "examples" / "harvest.csv"
# Only flags that every release has.
FLAGS = shlex.split(
    "--response yield --control year --group weather=rain,sun,warmth --group soil=soil "
    "--group genes=g_* --seed 1"
)
_PR_SET_CHILD_SUBREAPER = 36
_UPLOADS = 5


def reaped_cpu():
    """Of every process that has run under this one, once all have ended."""
    with suppress(ChildProcessError):
        while True:
            os.wait()
    return sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])


def fit(executable):
    before, start = reaped_cpu(), time.monotonic()
    command = [executable, "fit", EXAMPLE, *FLAGS]
    subprocess.run(command, env=environment(), stdout=subprocess.DEVNULL, check=True)
    return {
        "`groupr2 fit`, start to exit": time.monotonic() - start,
        "`groupr2 fit`, CPU of all its processes": reaped_cpu() - before,
    }


def settled_cpu(service):
    """Once it has been idle for two seconds, since runners go on loading after it is ready."""
    used = []
    while len(used) < 5 or used[-1] - used[-5] > 0.1:
        used.append(sum(sum(process.cpu_times()[:4]) for process in service.tree()))
        time.sleep(0.5)
    return used[-1]


def serve(executable):
    with tempfile.TemporaryDirectory() as directory, Deployment(Path(directory)) as deployment:
        service, api = deployment.serve(command=[executable])
        cpu, uploads = settled_cpu(service), []
        for _ in range(_UPLOADS):
            start = time.monotonic()
            api.upload(EXAMPLE.read_bytes())
            uploads.append(time.monotonic() - start)
    return {"Starting the service, CPU": cpu, "Uploading the example": median(uploads)}


@click.command(help=__doc__)
@click.argument("other", required=False, type=click.Path(exists=True, resolve_path=True))
@click.option("--rounds", type=click.IntRange(min=1), default=5, show_default=True)
def main(other, rounds):
    # Orphans come to this process and not to init, so that their CPU is counted too.
    if ctypes.CDLL(None).prctl(_PR_SET_CHILD_SUBREAPER, 1, 0, 0, 0):
        raise click.ClickException("Cannot adopt orphaned processes.")
    os.environ.pop("PYTHONDONTWRITEBYTECODE", None)
    executables = [Path(sys.executable).with_name("groupr2"), *filter(None, [other])]
    # Once untimed, which writes any missing bytecode and fills the page cache.
    for executable in executables:
        fit(executable)
    runs = [[fit(each) | serve(each) for each in executables] for _ in range(rounds)]

    def row(what):
        seconds = [[each[what] for each in run] for run in runs]
        ratio = [f"{median(ours / theirs for ours, theirs in seconds):.2f}×"] if other else []
        return [what, *(f"{median(each):.3g} s" for each in zip(*seconds, strict=True)), *ratio]

    header = ["What", "This", "The other", "Ratio"] if other else ["What", "Measured"]
    print_table(header, map(row, runs[0][0]))


if __name__ == "__main__":
    main()
