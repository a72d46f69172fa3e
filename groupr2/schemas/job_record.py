"""What the store knows of a job. The results' schemas would cost its users NumPy and SciPy."""

from typing import Literal

from groupr2.schemas.base import Labels, Request

Kind = Literal[
    "fit",
    "prior_check",
    "calibration",
    "prediction",
    "comparison",
    "study",
    "cross_validation",
    "selection",
]
Status = Literal["queued", "running", "succeeded", "failed", "canceled"]


class JobChange(Request):
    """What is left out stays as it is."""

    keep: bool | None = None
    """True stops the job and its draws from expiring. False starts their time anew."""
    labels: Labels | None = None
    """These replace all of the job's labels."""
