"""What a fit learnt of its concentrations, in words."""

import numpy as np

from groupr2.errors import quoted
from groupr2.fitting.fitted import Fit
from groupr2.stats.arrays import Floats
from groupr2.stats.hyperprior import between_at, within_at

# The posterior has left the prior when this much of it lies to one side of the prior's median.
_CLEAR = 0.95
_MOST_NAMED = 5


def learnt_in_words(fit: Fit) -> list[str]:
    draws, prior, said = fit.run.posterior, fit.regression.prior, list[str]()
    if prior.learnt.pooled and "group_concentration" in draws:
        side = _side(draws["group_concentration"], prior.c[0])
        return [["Few columns matter."], [], ["Many columns share the effect."]][side + 1]
    if "group_concentration" in draws:
        side = _side(draws["group_concentration"], between_at())
        said += [["Few groups matter."], [], ["The groups share the effect evenly."]][side + 1]
    if "within_concentration" in draws:
        said += _within(fit, draws["within_concentration"])
    return said


def _within(fit: Fit, within: Floats) -> list[str]:
    sizes = fit.regression.prior.sizes
    names, medians = list(fit.order.coding.sizes), within_at(sizes)
    # A group that explains nothing takes its c_g from the others, and has nothing to say.
    explained = np.median(fit.run.posterior["group_explained"], axis=(0, 1))
    telling = [g for g in np.argsort(-explained) if sizes[g] > 1]
    telling = [g for g in telling if explained[g] >= max(explained.max(), 0) / 10]
    said = []
    for side, words in ((-1, "few columns matter"), (1, "many columns share the effect")):
        if found := [
            quoted(names[g]) for g in telling if _side(within[..., g], medians[g]) == side
        ]:
            more = f" and {len(found) - _MOST_NAMED} more" * (len(found) > _MOST_NAMED)
            said.append(f"In {', '.join(found[:_MOST_NAMED])}{more}, {words}.")
    return said


def _side(draws: Floats, median: Floats) -> int:
    """−1 if they are clearly below it, 1 if clearly above, and else 0."""
    above = float(np.mean(draws > median))
    return (above >= _CLEAR) - (1 - above >= _CLEAR)
