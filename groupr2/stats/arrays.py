"""Array types, and the two ways that large arrays are worked through."""

import sys
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]

_In = TypeVar("_In")
_Out = TypeVar("_Out")

# 2 MB of doubles: large enough to hide Python's overhead, small enough to stay in cache.
_BLOCK_CELLS = 2**18


def blocks(length: int, width: int) -> list[slice]:
    """Cut `range(length)` so that a block of items, each `width` numbers wide, stays small."""
    step = max(1, _BLOCK_CELLS // max(1, width))
    return [slice(start, min(start + step, length)) for start in range(0, length, step)]


def parallel_map(function: Callable[[_In], _Out], items: Iterable[_In], cores: int) -> list[_Out]:
    """Map in order on threads. The work is split by the caller, so `cores` changes no number."""
    pool = ThreadPoolExecutor(cores)
    try:
        return list(pool.map(function, items))
    finally:
        # After Ctrl-C a chain stops only once its caller has heard of it.
        pool.shutdown(wait=not isinstance(sys.exception(), KeyboardInterrupt), cancel_futures=True)
