"""Each group as its caller reads it."""

from groupr2.fitting.fitted import Fit
from groupr2.fitting.replies import summaries
from groupr2.schemas.fit import GroupResult
from groupr2.stats.summaries import summarise


def groups_of(fit: Fit, cores: int) -> list[GroupResult]:
    figures = fit.run.figures
    share, r2 = summaries(figures["group_share"]), summaries(figures["group_r2"])
    m_eff, explained = summaries(figures["group_m_eff"]), summaries(figures["group_explained"])
    on_design = summaries(summarise(fit.scores.effective_sizes, fit.order.interval, cores))
    within = summaries(figures.get("within_concentration", {}))
    return [
        GroupResult(
            name=name,
            size=size,
            explained=explained[g],
            within_concentration=within[g] if within and size > 1 else None,
            share=share[g],
            r2=r2[g],
            m_eff=m_eff[g],
            m_eff_design=on_design[g],
        )
        for g, (name, size) in enumerate(fit.order.coding.sizes.items())
    ]
