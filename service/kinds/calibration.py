"""What is checked before a calibration is queued."""

from groupr2.errors import invalid, pointer, quoted
from groupr2.schemas.calibration import CalibrationRequest
from groupr2.store.jobs import Submission
from service.intake.caller import Caller
from service.kinds.base import JobKind


async def prepare(caller: Caller, request: CalibrationRequest) -> Submission:
    caller.check_sizes(request.groups)
    request.start()
    for name in request.group_m_eff:
        if name not in request.groups:
            detail = f"There is no group {quoted(name)}. Use the names in groups."
            raise invalid(pointer("group_m_eff", name), detail)
    order = request.model_dump_json().encode()
    return Submission("quick", order, reserve=2**16 + 10 * len(order))


KIND = JobKind(
    "calibration",
    "/calibrations",
    "Turn beliefs about R² and m_eff into a prior",
    CalibrationRequest,
    prepare,
    {"groups": {"genes": 20, "clinical": 4}, "r2": {"lower": 0.4, "upper": 0.9}, "m_eff": 2},
)
