"""How often `outside_training_range` warns of ordinary new rows, and of rows that are far out."""

from collections.abc import Callable

import numpy as np

from groupr2.coding.extent import extent_of, limits
from groupr2.stats.arrays import Floats

_TABLES, _NEW_ROWS = 200, 100
_SHAPES = [(30, 5), (200, 5), (50, 300), (200, 300)]
_RNG = np.random.default_rng(1)
_LAWS: dict[str, Callable[[tuple[int, int]], Floats]] = {
    "Normal": lambda size: _RNG.normal(size=size),
    "Exponential": lambda size: _RNG.exponential(size=size),
    "Lognormal": lambda size: _RNG.lognormal(size=size),
    "Indicators, 2% ones": lambda size: 1.0 * (_RNG.random(size) < 0.02),
    "Poisson, mean 0.1": lambda size: 1.0 * _RNG.poisson(0.1, size),
    "Student t, 5 df": lambda size: _RNG.standard_t(5, size),
    "Student t, 3 df": lambda size: _RNG.standard_t(3, size),
}


def _warns(train: Floats, new: Floats) -> list[bool]:
    """Of the rows as drawn, with a cell 30 sd above the mean, and with a column times 1,000."""
    varies = np.ptp(train, axis=1) > 0
    train, new = train[varies], new[varies]
    low, high = np.array([limits(extent_of(column), len(train)) for column in train]).T
    return [
        bool(((low > new.T) | (high < new.T)).any()),
        bool(train[0].mean() + 30 * train[0].std() > high[0]),
        bool(((1000 * new[0] < low[0]) | (1000 * new[0] > high[0])).any()),
    ]


def main() -> None:
    print("| Columns |", " | ".join(f"{n} × {p}" for n, p in _SHAPES), "|")
    for name, law in _LAWS.items():
        cells = []
        for n, p in _SHAPES:
            pairs = ((law((p, n)), law((p, _NEW_ROWS))) for _ in range(_TABLES))
            rates = np.mean([_warns(*pair) for pair in pairs if np.ptp(pair[0])], axis=0)
            cells.append(" / ".join(f"{100 * rate:.0f}" for rate in rates))
        print(f"| {name} |", " | ".join(cells), "|")


if __name__ == "__main__":
    main()
