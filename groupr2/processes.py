"""Starting a child process."""

import ctypes
import sys
from collections.abc import Callable

_PR_SET_PDEATHSIG = 1


def dying_with_parent(signal_number: int) -> Callable[[], object] | None:
    """A `preexec_fn` by which Linux signals the child even if its parent gets kill -9."""
    if sys.platform != "linux":
        return None
    prctl = ctypes.CDLL(None).prctl
    return lambda: prctl(_PR_SET_PDEATHSIG, int(signal_number))


def python_module(*arguments: str) -> list[str]:
    # -P: a `service` or `worker` folder in the caller's directory must not be taken for ours.
    return [sys.executable, "-P", "-m", *arguments]
