"""Which groups to keep: a fit's draws projected onto some of its groups, and a search for those.

A group is the positions of its columns. A column in no group is a control, and is always kept.
"""

from groupr2.stats.selection.divergence import PROJECTABLE
from groupr2.stats.selection.reference import Reference, thinned
from groupr2.stats.selection.search import forward_search
from groupr2.stats.selection.submodels import along_path, onto, without_each

__all__ = [
    "PROJECTABLE",
    "Reference",
    "along_path",
    "forward_search",
    "onto",
    "thinned",
    "without_each",
]
