"""What is checked before a selection is queued."""

from functools import partial

from groupr2.errors import invalid
from groupr2.limits import Limits, enforce_design
from groupr2.preparation.folds import PreparedFolds, selection_order
from groupr2.schemas.selection import SelectionRequest
from groupr2.stats.families import FAMILIES
from groupr2.stats.selection.divergence import PROJECTABLE
from groupr2.store.submissions import Submission
from service.caller import Caller
from service.kinds import fit
from service.kinds.base import JobKind
from service.kinds.folds import submitted_in_folds


async def prepare(caller: Caller, request: SelectionRequest) -> Submission:
    if request.fit.family not in PROJECTABLE:
        nearest = "gaussian" if FAMILIES[request.fit.family].identity_link else "binomial"
        raise invalid(
            "/fit/family",
            f"A fit of family {request.fit.family} cannot be projected onto fewer groups: its "
            f'means do not determine the nearest submodel. Select with family "{nearest}", or '
            "cross-validate "
            "the sets of groups that you have in mind and compare them.",
        )
    # The job's last step fits all the rows, once the folds have said how many groups to keep.
    submission = partial(_submission, caller.limits, request.max_groups)
    return await submitted_in_folds(caller, request, submission, extra_parts=1)


def _submission(
    limits: Limits, max_groups: int, prepared: PreparedFolds, inputs: dict[str, bytes]
) -> Submission:
    order = selection_order(prepared.order, prepared.whole, max_groups)
    terms = prepared.whole.coding.terms
    if levels := prepared.whole.coding.level_count:
        why = "A selection takes each level of a varying term as a column. "
        enforce_design(limits.settings, len(prepared.rows), len(terms) + levels, why)
    # A character of a name can take six bytes in JSON, and a group is named several times.
    names = 6 * sum(len(name) * 2 + len(group or "") * 5 for name, group in terms)
    reserve = 2**16 + names + 500 * len(terms) + 400 * (order.folds + 1) * (len(order.groups) + 1)
    return Submission(
        "sampling",
        order.model_dump_json().encode(),
        inputs,
        reserve,
        parts=order.folds,
        warnings=prepared.advice,
    )


KIND = JobKind(
    "selection",
    "/selections",
    "Find which groups to keep",
    SelectionRequest,
    prepare,
    {"fit": fit.KIND.example | {"sampler": {"engine": "gibbs", "seed": 1}}, "folds": 4},
)
