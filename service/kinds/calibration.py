"""What is checked before a calibration is queued."""

from groupr2 import cost
from groupr2.choices import Queue
from groupr2.errors import invalid, pointer, quoted
from groupr2.limits import Limits, enforce_cost
from groupr2.preparation.given import Given
from groupr2.preparation.groups import read_groups
from groupr2.schemas.calibration import Beliefs, CalibrationOrder, CalibrationRequest
from groupr2.schemas.prior_warnings import unused_field_warnings
from groupr2.store.submissions import Submission
from groupr2.store.tables import pack_table
from service.caller import Caller
from service.kinds.base import JobKind


async def prepare(caller: Caller, request: CalibrationRequest) -> Submission:
    if request.prior.preset == "adaptive":
        raise invalid(
            "/prior/preset",
            "A calibration sets the concentrations from your beliefs, and the preset adaptive "
            "learns them from the data. Start from another preset. To keep adaptive, give your "
            "belief about R² as prior.r2 in the fit, and see what it implies with a prior check.",
        )
    if request.m_eff_design and not request.data:
        detail = "m_eff_design depends on the table. Send data, and list each group's columns."
        raise invalid("/m_eff_design", detail)
    data = await caller.table_if_any("data", request.data)
    return await caller.compute(_submission, caller.limits, request, data)


def _submission(limits: Limits, request: CalibrationRequest, data: Given | None) -> Submission:
    groups = read_groups(limits, request, data)
    inputs = {"data": pack_table(groups.table)} if groups.table else {}
    for name in request.group_m_eff:
        if name not in groups.sizes:
            why = "has no column left" if name in request.groups else "is not in groups"
            detail = f"Group {quoted(name)} {why}. Remove this belief, or name another group."
            raise invalid(pointer("group_m_eff", name), detail)
    work = cost.of_calibration(groups.shape, searches_design=bool(request.m_eff_design))
    remedy = "Use fewer rows or columns, or give the groups' sizes in place of data."
    enforce_cost(limits.settings, work, "This calibration", remedy, remedy)
    beliefs = {field: getattr(request, field) for field in Beliefs.model_fields}
    beliefs["prior"] = groups.prior
    order = CalibrationOrder(groups=groups.sizes, coding=groups.coding, **beliefs)
    order.start()
    order.warnings = groups.notices + unused_field_warnings(groups.prior, groups.sizes)
    queued = order.model_dump_json().encode()
    queue: Queue = "sampling" if work.heavy else "quick"
    return Submission(queue, queued, inputs, 2**16 + 10 * len(queued))


KIND = JobKind(
    "calibration",
    "/calibrations",
    "Turn beliefs about R², m_eff and m_eff_design into a prior",
    CalibrationRequest,
    prepare,
    {"groups": {"genes": 20, "clinical": 4}, "r2": {"lower": 0.4, "upper": 0.9}, "m_eff": 2},
)
