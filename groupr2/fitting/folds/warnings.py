"""What a caller should know of how the folds went."""

from groupr2.coding.wording import listed
from groupr2.fitting.folds.scores import FoldFacts
from groupr2.schemas.base import Notice
from groupr2.schemas.folds import FoldsOrder

_FEWEST_CLUSTERS = 10


def fold_warnings(order: FoldsOrder, facts: list[FoldFacts], clusters: int) -> list[Notice]:
    messages = {}
    if unconverged := sum(not fold.converged for fold in facts):
        messages["unconverged_folds"] = (
            f"{unconverged} of the {order.folds} folds failed their diagnostics, and are in the "
            "scores all the same. Raise fit.sampler.draws, or run the fit itself for its warnings."
        )
    dropped = dict.fromkeys(name for fold in facts for name in fold.dropped_columns)
    # Those that the whole table's fit leaves out have a warning of their own.
    if some := [name for name in dropped if any(name not in f.dropped_columns for f in facts)]:
        messages["columns_dropped_in_folds"] = (
            "Some folds left these columns out, because in their training rows they are constant, "
            "text that never repeats, or controls that the other controls determine: "
            f"{listed(some)}. See dropped_columns in by_fold."
        )
    if unseen := sum(fold.unseen_rows for fold in facts):
        messages["unseen_levels"] = (
            f"{unseen} held-out row(s) have a level that their fold's training rows lack. Each was "
            "taken as the average level, with the spread between levels added to its uncertainty."
        )
    notices = [Notice(code=code, message=message) for code, message in messages.items()]
    return notices + cluster_warnings(order, clusters)


def cluster_warnings(order: FoldsOrder, clusters: int) -> list[Notice]:
    if clusters >= _FEWEST_CLUSTERS or not (order.cluster or order.time):
        return []
    units = "times" if order.time else "clusters"
    message = (
        f"Only {clusters} {units} are held out, so the ELPD's standard error is itself rough, as "
        f"are those of differences. Add {units}, or trust only large differences."
    )
    return [Notice(code="few_clusters", message=message)]
