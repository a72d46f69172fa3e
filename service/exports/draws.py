"""A fit's draws as a table, and the names of their axes."""

from typing import Any

import numpy as np
import pyarrow as pa

from groupr2.store.fits import StoredDraws


def labels(draws: StoredDraws, name: str) -> tuple[str, list[str]] | None:
    """The name and the labels of a quantity's third axis."""
    if name == "coefficients":
        return "term", [term for term, _ in draws.coding.terms]
    return ("group", list(draws.coding.sizes)) if name.startswith("group_") else None


def as_table(draws: StoredDraws) -> Any:
    chain, draw = np.indices(draws.posterior["sigma"].shape)
    columns: dict[str, Any] = {"chain": chain, "draw": draw}
    for name, values in (draws.posterior | draws.sample_stats).items():
        # A caller's name always stands in brackets, so no spreadsheet takes it for a formula
        # and it cannot collide with one of ours.
        if axis := labels(draws, name):
            prefix = "b" if name == "coefficients" else name
            columns |= {f"{prefix}[{label}]": values[..., i] for i, label in enumerate(axis[1])}
        else:
            columns[name] = values
    return pa.table({name: values.ravel() for name, values in columns.items()})
