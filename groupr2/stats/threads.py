"""Holding BLAS to one thread in a process that is not ours."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from threading import Lock

from threadpoolctl import threadpool_limits

_lock, _limits, _holders = Lock(), ExitStack(), 0


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """Threaded BLAS would make the numbers depend on the machine's cores.

    The limit is the whole process's, so the last of several fits at once is the one to lift it.
    """
    global _holders
    with _lock:
        if not _holders:
            _limits.enter_context(threadpool_limits(1))
        _holders += 1
    try:
        yield
    finally:
        with _lock:
            _holders -= 1
            if not _holders:
                _limits.close()
