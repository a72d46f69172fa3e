"""The kinds of work that a request can be, each with its own places and its own budget."""

from dataclasses import dataclass, field

from service.turns import Turns


@dataclass(frozen=True)
class Lane:
    """Light work is done on a thread of the API, and the rest in a child process."""

    # What a refusal calls the work, and what it advises.
    work: str
    remedy: str
    # The settings that bound a child's CPU time and memory. Without them it is a reader's.
    budget: tuple[str, str] | None = None
    light: Turns = field(default_factory=lambda: Turns(2))
    heavy: Turns = field(default_factory=lambda: Turns(2))


_ANSWER_BUDGET = ("answer_timeout_seconds", "answer_max_bytes")

READING = Lane("Reading this body", "Send less, or CSV.")
PREDICTING = Lane(
    "This prediction",
    "Send fewer rows or less history, or send a job to /v1/predictions.",
    _ANSWER_BUDGET,
)
REPORTING = Lane("This report", "Read the job's result as JSON.", _ANSWER_BUDGET, heavy=Turns(1))
