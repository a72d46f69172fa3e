"""Whether there are draws enough for the interval that was asked for."""

import math

from groupr2.schemas.base import Notice

# With fewer beyond it, an end of the interval is little more than the most extreme draw.
_LEAST_IN_TAIL = 5


def interval_warnings(interval: float, draws: int) -> list[Notice]:
    needed = math.ceil(round(2 * _LEAST_IN_TAIL / (1 - interval), 3))
    if draws >= needed:
        return []
    message = (
        f"{draws:,} draws cannot give an interval of {interval}: fewer than {_LEAST_IN_TAIL} lie "
        "beyond each end, so lower and upper are near the range of the draws, and may be much too "
        f"narrow. Ask for a smaller interval, or for at least {needed:,} draws in all."
    )
    return [Notice(code="interval_too_extreme", message=message)]
