"""Each group as its caller reads it."""

import math
from typing import Literal

from groupr2.coding.wording import listed
from groupr2.fitting.fitted import Fit
from groupr2.fitting.replies import summaries
from groupr2.schemas.base import Notice
from groupr2.schemas.fit import GroupResult
from groupr2.stats.summaries import summarise

# The least Bayes factors that count as some evidence, and as strong evidence.
_SOME, _STRONG = 3, 10


def groups_of(fit: Fit, cores: int) -> list[GroupResult]:
    figures = fit.run.figures
    share, r2 = summaries(figures["group_share"]), summaries(figures["group_r2"])
    m_eff, explained = summaries(figures["group_m_eff"]), summaries(figures["group_explained"])
    on_design = summaries(summarise(fit.scores.effective_sizes, fit.order.interval, cores))
    within = summaries(figures.get("within_concentration", {}))
    found = fit.regression.evidence(fit.run.draws, fit.run.plan, cores).log10_factors
    factors = [each if math.isfinite(each) else None for each in found.tolist()]
    return [
        GroupResult(
            name=name,
            size=size,
            explained=explained[g],
            log10_bayes_factor=factors[g],
            evidence=_in_words(factors[g]),
            within_concentration=within[g] if within and size > 1 else None,
            share=share[g],
            r2=r2[g],
            m_eff=m_eff[g],
            m_eff_design=on_design[g],
        )
        for g, (name, size) in enumerate(fit.order.coding.sizes.items())
    ]


def _in_words(log10_factor: float | None) -> Literal["none", "some", "strong"] | None:
    if log10_factor is None:
        return None
    if log10_factor >= math.log10(_STRONG):
        return "strong"
    return "some" if log10_factor >= math.log10(_SOME) else "none"


def evidence_warnings(groups: list[GroupResult]) -> list[Notice]:
    lacking = [group.name for group in groups if group.evidence is None]
    if not lacking:
        return []
    message = (
        f"The evidence is null for {len(lacking)} of {len(groups)} groups ({listed(lacking)}): too "
        "few draws could be used for it within a quarter of the job's time. Raise sampler.draws, "
        "which allows it more, or compare fits with and without a group by their ELPD."
    )
    return [Notice(code="evidence_unavailable", message=message)]
