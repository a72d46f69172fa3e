"""Whether the groups' figures mean what they seem to."""

import numpy as np

from groupr2.schemas.checks import Check
from worker.fitting.fit import Fit


def cancel(fit: Fit) -> Check:
    parts = np.abs(fit.run.posterior["group_explained"]).sum(axis=2)
    if np.median(parts) < 2:
        return Check(code="groups_cancel", passed=True, message="The groups do not cancel.")
    message = (
        "The groups cancel each other, so no split of the variance among them means anything. "
        "Merge them, or compare fits with and without each."
    )
    return Check(code="groups_cancel", passed=False, message=message)
