"""A fit's varying terms as its caller reads them."""

import numpy as np

from groupr2.fitting.fitted import Fit
from groupr2.fitting.replies import summaries
from groupr2.schemas.varying import LevelEffect, VaryingResult
from groupr2.stats.summaries import records

_SHOWN = 40


def varying_of(fit: Fit) -> list[VaryingResult]:
    figures, found, first = fit.run.figures, [], 0
    for term, sd in zip(
        fit.order.coding.varying, summaries(figures.get("varying_sd", {})), strict=True
    ):
        source, count = term.sources[0], len(term.levels)
        order = np.argsort(figures["varying_effects"]["mean"][first : first + count])
        shown = order[np.linspace(0, count - 1, min(count, _SHOWN)).round().astype(int)]
        own = records(
            {name: each[first + shown] for name, each in figures["varying_effects"].items()}
        )
        levels = [
            LevelEffect.model_validate(
                {"term": term.name, "level": term.levels[k], "rows": (source.counts or [])[k]}
                | each
            )
            for k, each in zip(shown, own, strict=True)
        ]
        slope = next((each.name for each in term.sources[1:]), None)
        named = {"name": term.name, "group": term.group, "column": source.name, "slope": slope}
        found.append(
            VaryingResult.model_validate(named | {"levels": count, "sd": sd, "some_levels": levels})
        )
        first += count
    return found
