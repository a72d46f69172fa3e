"""Saying so when a posterior blends modes that take different rows for outliers."""

from groupr2.fitting.fitted import Fit
from groupr2.schemas.base import Notice

# A mode with less than this share of the draws hardly moves a 95% interval.
_MATTERS = 0.01
_ROWS_NAMED = 8


def readings_warnings(fit: Fit) -> list[Notice]:
    readings = fit.run.draws.readings
    if readings is None or len(shares := readings.shares[readings.shares >= _MATTERS]) < 2:
        return []
    *others, last = (f"{share:.0%}" for share in sorted(shares, reverse=True))
    rows = ", ".join(str(row) for row in sorted(fit.rows.positions[readings.rows[:_ROWS_NAMED]]))
    if (more := len(readings.rows) - _ROWS_NAMED) > 0:
        rows += f" and {more} more"
    message = (
        f"The table can be read in {len(shares)} ways, which have {', '.join(others)} and {last} "
        f"of the draws. The two likeliest differ on whether row(s) {rows}, counted from 0, are "
        "outliers. Means and intervals blend the readings, so a mean may suit none of them. Check "
        "those rows for errors, above all in far values of their predictors."
    )
    return [Notice(code="several_modes", message=message)]
