"""Write harvest.csv: 150 simulated fields, where weather and soil matter and the markers do not."""

import csv
from pathlib import Path

import numpy as np

rng, n = np.random.default_rng(7), 150
rain, soil = rng.normal(70, 12, n), rng.choice(["clay", "loam", "sand"], n)
sun, warmth = rng.normal(7, 0.8, n) - 0.02 * (rain - 70), rng.normal(16, 1.5, n)
year, markers = rng.integers(2021, 2026, n), rng.integers(0, 3, (8, n))
signal = 0.04 * rain + 0.35 * sun + 0.1 * warmth + 0.8 * (soil == "loam") - 0.5 * (soil == "sand")
columns = {
    "yield": (signal + 0.05 * (year - 2023) + rng.normal(0, 0.5, n)).round(2),
    "rain": rain.round(),
    "sun": sun.round(1),
    "warmth": warmth.round(1),
    "soil": soil,
    "year": year,
} | {f"g_{i + 1}": marker for i, marker in enumerate(markers)}
with Path(__file__).with_name("harvest.csv").open("w", newline="") as file:
    rows = zip(*(column.tolist() for column in columns.values()), strict=True)
    csv.writer(file, lineterminator="\n").writerows([columns, *rows])
