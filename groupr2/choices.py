"""The names that flags choose from. The command line reads them here, without loading NumPy."""

from typing import Literal

EngineName = Literal["stan", "gibbs"]
FamilyName = Literal[
    "gaussian",
    "student_t",
    "binomial",
    "poisson",
    "negative_binomial",
    "gamma",
    "ordinal",
    "survival",
]
WeightKind = Literal["frequency", "precision", "sampling"]
Preset = Literal[
    "uniform", "concentrated", "distributed", "heavy_tailed", "horseshoe", "sparse", "adaptive"
]
UnseenLevels = Literal["refuse", "average"]
Queue = Literal["sampling", "quick"]
QUEUES: tuple[Queue, ...] = ("sampling", "quick")
