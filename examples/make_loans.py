"""Write loans.csv: 800 simulated loans, whose risk depends on age, debt and purpose alone."""

from pathlib import Path

import numpy as np
import pandas as pd

rng, n = np.random.default_rng(12), 800
age, income = rng.uniform(20, 75, n).round(), rng.lognormal(10.6, 0.4, n).round(-2)
debt_ratio = rng.beta(2, 5, n).round(2)
purpose = rng.choice(["car", "home", "study", "business"], n, p=[0.35, 0.3, 0.2, 0.15])
region = rng.choice(["north", "east", "south", "west"], n)
by_purpose = 1.3 * (purpose == "business") - 0.7 * (purpose == "home")
log_odds = -3.6 + 0.004 * (age - 46) ** 2 + 4.5 * debt_ratio + by_purpose
defaulted = rng.random(n) < 1 / (1 + np.exp(-log_odds))
loans = pd.DataFrame(
    {
        "loan": [f"L{1001 + i}" for i in range(n)],
        "outcome": np.where(defaulted, "defaulted", "repaid"),
        "age": age.astype(int),
        "income": income.astype(int),
        "debt_ratio": debt_ratio,
        "purpose": purpose,
        "region": region,
    }
    | {f"survey_{i + 1}": rng.integers(1, 6, n) for i in range(6)}
)
loans.to_csv(Path(__file__).with_name("loans.csv"), index=False, lineterminator="\n")
