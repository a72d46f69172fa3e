"""How numba compiles this project's inner loops: cached on disk, without the GIL."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

from numba import njit

_F = TypeVar("_F", bound=Callable[..., object])

# Reordering sums lets loops vectorise. Infinities and NaN keep their meaning: steps rely on it.
_OPTIONS: dict[str, Any] = {
    "cache": True,
    "nogil": True,
    "error_model": "numpy",
    "fastmath": {"reassoc", "contract", "nsz"},
}
_INNER: dict[str, Any] = {"_nrt": False, "no_cpython_wrapper": True}


def compiled(function: _F) -> _F:
    return cast(_F, njit(**_OPTIONS)(function))


def inner(function: _F) -> _F:
    """For a function that allocates nothing: it skips the atomic reference count on every view.

    So it must not hand an array, even in a tuple, to a `compiled` caller, which would free it.
    """
    return cast(_F, njit(**_OPTIONS, **_INNER)(function))


def inlined(function: _F) -> _F:
    """An `inner` function that is called so often that passing its arrays would outweigh it."""
    return cast(_F, njit(**_OPTIONS, **_INNER, forceinline=True)(function))


def in_loop(function: _F) -> _F:
    """For arithmetic whose order matters, which a vectorised loop takes in whole."""
    options: dict[str, Any] = _OPTIONS | _INNER | {"fastmath": {"contract"}, "forceinline": True}
    return cast(_F, njit(**options)(function))
