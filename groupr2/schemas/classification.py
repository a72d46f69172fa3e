"""How well the leave-one-out probabilities of a binomial fit match what happened."""

from groupr2.schemas.base import Reply


class CalibrationBin(Reply):
    """Rows of like probability, and their rate of events with its interval."""

    predicted: float
    observed: float
    lower: float
    upper: float
    n: int


class Classification(Reply):
    auc: float | None
    """The chance that an event has a higher probability than a trial without one, when the rows of
    both are left out of the fit."""
    auc_refits: int | None = None
    """How many short refits that took. It is 0 where importance weights on the draws served."""
    brier: float
    """The mean squared difference between a trial's probability and its outcome, 0 or 1."""
    calibration: list[CalibrationBin]
