"""What is checked before a cross-validation is queued."""

from pydantic_core import to_json

from groupr2.preparation.folds import PreparedFolds
from groupr2.schemas.cross_validation import CrossValidationRequest
from groupr2.store.submissions import Submission
from service.caller import Caller
from service.kinds import fit
from service.kinds.base import JobKind
from service.kinds.folds import submitted_in_folds

# A row has six numbers in base 64 among the parts' results, seven in `rows` and two in `scores`.
_ROW_BYTES, _FOLD_BYTES = 64 + 56 + 16, 4000


async def prepare(caller: Caller, request: CrossValidationRequest) -> Submission:
    return await submitted_in_folds(caller, request, _submission)


def _submission(prepared: PreparedFolds, inputs: dict[str, bytes]) -> Submission:
    order, folds = prepared.order.model_dump_json().encode(), prepared.order.folds
    # A fold may list each predictor as dropped, or in a group of its name: in its part, in ASCII
    # and base 64, and again in the result.
    coding = prepared.whole.coding
    names = to_json([v.name for v in coding.variables] + coding.dropped, ensure_ascii=True)
    by_fold = _FOLD_BYTES + len(names) * (8 if coding.auto_groups else 3)
    reserve = _ROW_BYTES * len(prepared.rows) + by_fold * folds + len(order) + 2**16
    return Submission("sampling", order, inputs, reserve, parts=folds, warnings=prepared.advice)


KIND = JobKind(
    "cross_validation",
    "/cross-validations",
    "Refit in folds, and score the rows that each holds out",
    CrossValidationRequest,
    prepare,
    {"fit": fit.KIND.example | {"sampler": {"engine": "gibbs", "seed": 1}}, "folds": 4},
)
