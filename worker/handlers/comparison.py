"""A comparison: stored fits ranked by ELPD, with the error of each paired difference."""

import numpy as np

from groupr2.schemas.comparison import ComparisonOrder, ComparisonResult, Ranked
from groupr2.stats.loo import total
from groupr2.store.packing import unpack
from worker.handlers.base import Outputs, Task, outputs

# Below 4 a difference is too small to matter, and its standard error is too small to trust
# (Sivula, Magnusson, Matamoros and Vehtari, 2020).
_SMALL, _STANDARD_ERRORS = 4.0, 2.0


def run(task: Task) -> Outputs:
    order = ComparisonOrder.model_validate_json(task.inputs["order"])
    scores = unpack(task.inputs["scores"])[1]["pointwise"]
    scores = scores[:, ~np.isnan(scores).any(axis=0)]
    best, *others = np.argsort(-scores.sum(axis=1), kind="stable")
    ranking = []
    for i in (best, *others):
        (elpd, se), (difference, error) = total(scores[i]), total(scores[i] - scores[best])
        clear = error is not None and -difference > max(_SMALL, _STANDARD_ERRORS * error)
        ranking.append(
            Ranked(
                fit=order.fits[i],
                elpd=elpd,
                se=se,
                elpd_diff=difference,
                se_diff=error,
                verdict="best" if i == best else "worse" if clear else "indistinguishable",
            )
        )
    return outputs(
        ComparisonResult(
            criterion=order.criterion,
            n=scores.shape[1],
            ranking=ranking,
            verdict=_verdict(ranking),
            warnings=order.warnings,
        )
    )


def _verdict(ranking: list[Ranked]) -> str:
    rival = next((entry for entry in ranking if entry.verdict == "indistinguishable"), ranking[1])
    error = "" if rival.se_diff is None else f" ± {rival.se_diff:.1f}"
    lead = f"Fit {ranking[0].fit} leads fit {rival.fit} by {abs(rival.elpd_diff):.1f}{error}"
    if rival.verdict == "worse":
        return f"{lead}: it predicts best."
    return (
        f"{lead}, which is within noise or too small to matter: these data cannot tell them apart."
    )
