"""Lists of a caller's names, short enough for a message."""

from collections.abc import Sequence

from groupr2.errors import quoted

MOST_NAMED = 10


def listed(names: Sequence[str]) -> str:
    more = f" and {len(names) - MOST_NAMED} more" if len(names) > MOST_NAMED else ""
    return ", ".join(map(quoted, names[:MOST_NAMED])) + more
