"""What is checked before a fit is queued."""

from groupr2.limits import Limits
from groupr2.preparation.fit import prepare_fit
from groupr2.preparation.given import Given
from groupr2.schemas.fit import FitRequest
from groupr2.store.fits import output_bytes
from groupr2.store.submissions import Submission
from groupr2.store.tables import pack_table
from groupr2.tables.table import row_count
from service.caller import Caller
from service.kinds.base import JobKind


async def prepare(caller: Caller, request: FitRequest) -> Submission:
    data = await caller.table("data", request.data)
    test_data = await caller.table_if_any("test_data", request.test_data)
    return await caller.compute(_submission, caller.limits, request, data, test_data)


def _submission(
    limits: Limits, request: FitRequest, data: Given, test_data: Given | None
) -> Submission:
    prepared = prepare_fit(request, data, test_data, limits)
    tables = {"data": prepared.data, "test_data": prepared.test_data}
    inputs = {name: pack_table(table) for name, table in tables.items() if table}
    reserve = output_bytes(prepared.order, sum(row_count(each) for each in tables.values() if each))
    document = prepared.order.model_dump_json().encode()
    return Submission("sampling", document, inputs, reserve, warnings=prepared.advice)


KIND = JobKind(
    "fit",
    "/fits",
    "Fit the model",
    FitRequest,
    prepare,
    {
        "data": {
            "columns": {
                "yield": [4.1, 5.3, 3.8, 6.0, 5.1, 4.4, 6.3, 3.5],
                "rain": [61, 75, 55, 88, 70, 66, 90, 58],
                "sun": [7.2, 6.1, 8.0, 6.5, 7.7, 5.9, 7.0, 6.4],
                "soil": ["clay", "loam", "sand", "loam", "clay", "sand", "loam", "clay"],
            }
        },
        "response": "yield",
        "groups": {"weather": ["rain", "sun"], "ground": ["soil"]},
        "level_coding": "symmetric",
        "prior": {"preset": "adaptive"},
        "sampler": {"seed": 1},
    },
)
