"""What the two Stan runtimes share."""

import io
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path

from groupr2.engines.base import Plan, Progress, RanOn
from groupr2.engines.stan.data import StanData
from groupr2.stats.arrays import Floats

# In a checkout the programs are in stan/; the wheel carries them inside this package.
_CHECKOUT = Path(__file__).resolve().parents[3]
_IN_CHECKOUT = (_CHECKOUT / "stan" / "noncentered.stan").exists()
PROGRAMS = _CHECKOUT / "stan" if _IN_CHECKOUT else Path(__file__).parents[1] / "programs"

INIT_RADIUS = 1.0
REFRESH = 20
SAMPLER_COLUMNS = ("divergent__", "treedepth__", "n_leapfrog__", "energy__")


@dataclass(frozen=True)
class StanInput:
    data: StanData
    wanted: Sequence[str]
    # Each chain's starting parameters. With none, they are random within `INIT_RADIUS`.
    inits: Sequence[StanData] = ()


@dataclass(frozen=True)
class StanOutput:
    """The variables asked for and `SAMPLER_COLUMNS`, each shaped (chains, draws, …)."""

    variables: dict[str, Floats]
    runtime: RanOn
    version: str


# A program, what it is given and asked for, how to sample, and the cores to use.
StanRuntime = Callable[[Path, StanInput, Plan, int, Progress], StanOutput]


class ProgressReader(io.TextIOBase):
    """A text stream that turns Stan's `Iteration: 100 / 2000` lines into progress."""

    _LINE = re.compile(r"Chain \[(\d+)\] Iteration: +(\d+) / (\d+)")

    def __init__(self, chains: int, progress: Progress) -> None:
        self._progress = progress
        self._done = [0.0] * chains

    def write(self, text: str) -> int:
        for match in self._LINE.finditer(text):
            self._done[int(match[1]) - 1] = int(match[2]) / int(match[3])
            self._progress(sum(self._done) / len(self._done))
        return len(text)
