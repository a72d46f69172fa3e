"""The data-generating scenarios of the paper's simulation study."""

from dataclasses import dataclass
from typing import Literal, get_args

import numpy as np

from groupr2.stats.arrays import Floats

Scenario = Literal[
    "concentrated",
    "random_concentrated",
    "distributed",
    "random_distributed",
    "random_coefficients",
]
SCENARIOS: tuple[Scenario, ...] = get_args(Scenario)


@dataclass(frozen=True)
class Population:
    """Unit-variance Gaussian predictors in equal groups, and the R² that the noise leaves."""

    p: int
    r2: float = 0.8
    group_size: int = 10
    within: float = 0.8
    across: float = 0.2

    @property
    def groups(self) -> int:
        return self.p // self.group_size


@dataclass(frozen=True)
class Simulated:
    x: Floats
    y: Floats
    coefficients: Floats
    sigma: float


def simulate(
    scenario: Scenario, population: Population, rows: int, rng: np.random.Generator
) -> Simulated:
    groups, size = population.groups, population.group_size
    b = _coefficients(scenario, groups, size, rng)
    # One factor shared by all columns, one by each group, and one for each column.
    shared, grouped = population.across, population.within - population.across
    own = 1 - population.within
    signal = shared * b.sum() ** 2 + grouped * (b.sum(axis=1) ** 2).sum() + own * (b**2).sum()
    sigma = float(np.sqrt(signal * (1 - population.r2) / population.r2))
    x = np.sqrt(own) * rng.standard_normal((rows, groups, size))
    x += np.sqrt(grouped) * rng.standard_normal((rows, groups, 1))
    x += np.sqrt(shared) * rng.standard_normal((rows, 1, 1))
    flat = x.reshape(rows, -1)
    return Simulated(flat, flat @ b.ravel() + sigma * rng.standard_normal(rows), b.ravel(), sigma)


def _coefficients(scenario: Scenario, groups: int, size: int, rng: np.random.Generator) -> Floats:
    concentrated = np.where(np.arange(size) == 0, 2.0, 0.0)
    distributed = np.where(np.arange(size) < size // 2, 0.5, 1.0)
    b = np.zeros((groups, size))
    match scenario:
        case "concentrated":
            b[:] = concentrated
        case "random_concentrated":
            b[:, 0] = rng.normal(0, 3, groups)
        case "distributed":
            b[0] = distributed
        case "random_distributed":
            b[0] = rng.normal(0, 3, size)
        case "random_coefficients":
            kinds = rng.choice(3, groups, p=[0.2, 0.2, 0.6])
            kinds[0] = rng.integers(2)
            b[:] = np.array([concentrated, distributed, np.zeros(size)])[kinds]
    return b
