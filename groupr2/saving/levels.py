"""Each level's effect in a fit's varying terms, summarised so that it outlasts the draws."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from groupr2.schemas.coding import Coding
from groupr2.schemas.varying import LevelEffect
from groupr2.stats.arrays import Floats, blocks
from groupr2.stats.summaries import describe, stack
from groupr2.store.archive import Read, open_archive
from groupr2.store.packing import pack

COLUMNS = [
    "term",
    "level",
    "rows",
    *(name for name in LevelEffect.model_fields if name not in ("term", "level", "rows")),
]


def level_outputs(
    coding: Coding, posterior: Mapping[str, Floats], interval: float
) -> dict[str, bytes]:
    if not (terms := coding.varying):
        return {}
    effects = posterior["varying_effects"].reshape(-1, coding.level_count).T
    figures = stack([describe(effects[part].copy(), interval) for part in blocks(*effects.shape)])
    figures["rows"] = np.concatenate([term.sources[0].counts or [] for term in terms])
    return {"levels": pack({"terms": [[term.name, term.levels] for term in terms]}, figures)}


def read_levels(read: Read | None, start: int = 0, stop: int | None = None) -> dict[str, Any]:
    """By column. A fit without varying terms has no such output."""
    if read is None:
        return {
            name: np.empty(0, object if name in ("term", "level") else float) for name in COLUMNS
        }
    about, arrays = open_archive(read)
    names = np.array([(term, level) for term, levels in about["terms"] for level in levels], object)
    part = slice(*slice(start, stop).indices(len(names))[:2])
    found = {"term": names[part, 0], "level": names[part, 1]}
    found |= {name: values[:][part] for name, values in arrays.items()}
    return {name: found[name] for name in COLUMNS}
