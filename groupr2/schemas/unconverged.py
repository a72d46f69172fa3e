"""What a job says itself, where a poller looks, if its result rests on draws that failed."""

from groupr2.schemas.base import Notice

# Among a result's warnings: the failures of a fit, and of the fits within or behind another job.
_CODES = {
    *("diagnostics_unavailable", "high_rhat", "low_ess", "missed_mass", "divergences"),
    *("sigma_collapsed", "unconverged_folds", "unconverged_fits", "fit_not_converged"),
}


def job_warnings(of_result: list[Notice]) -> list[Notice]:
    said = [each.message for each in of_result if each.code in _CODES]
    message = "The job succeeded, but its numbers rest on draws that have not converged."
    return [Notice(code="not_converged", message=f"{message} {said[0]}")] if said else []
