"""Finding a cell's level, however it is spelt."""

import math
import unicodedata
from collections.abc import Callable, Sequence
from contextlib import suppress

import numpy as np

from groupr2.schemas.coding import Variable
from groupr2.stats.arrays import Floats, Ints
from groupr2.tables.table import Column, as_text


def level_finder(levels: Sequence[str]) -> Callable[[str], int]:
    """Looks up a level's position, or −1.

    JSON and files spell alike things differently, so 20 finds 020, true finds True and "a " finds
    "a", as long as only one level answers to it.
    """
    by_text = {level: i for i, level in enumerate(levels)}
    by_meaning: dict[float | str, int] = {}
    for i, meaning in enumerate(map(meaning_of, levels)):
        by_meaning[meaning] = -1 if meaning in by_meaning else i
    return lambda label: by_text.get(label, by_meaning.get(meaning_of(label), -1))


def level_positions(column: Column, levels: Sequence[str]) -> Ints:
    """Each row's position in `levels`, or −1. The column must have no missing cell."""
    text, find = as_text(column), level_finder(levels)
    return np.array([find(label) for label in text.levels or ()])[text.values.astype(np.int64)]


def level_weights(variable: Variable) -> Floats:
    """Each level's part in the average level: its share of the training rows, if that is known."""
    counts = np.array(variable.counts or [1] * len(variable.levels or ()), dtype=np.float64)
    return np.asarray(counts / counts.sum())


def meaning_of(label: str) -> float | str:
    text = unicodedata.normalize("NFC", label.strip())
    if text.lower() in ("false", "true"):
        return float(text.lower() == "true")
    with suppress(ValueError):
        # Long codes would merge as floats.
        return int(text)
    with suppress(ValueError):
        if math.isfinite(number := float(text)):
            return number
    return text
