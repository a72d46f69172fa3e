"""The checks of a fit against its own table."""

from groupr2.schemas.base import Reply


class Check(Reply):
    """A check that was made. One that did not pass is among the warnings too, by the same code."""

    code: str
    passed: bool
    message: str
