"""SciPy's BLAS and LAPACK, callable from numba without the GIL.

Numba's own `linalg` has no symmetric or triangular routines, which halve the work. Matrices are
C-ordered, and a Cholesky factor is the *upper* triangle U of A = U′U; the other triangle is junk.
"""

from typing import Any

import numpy as np
from llvmlite import binding
from numba import types
from numba.extending import get_cython_function_address

from groupr2.stats.arrays import Floats
from groupr2.stats.compiled import compiled


def _routine(library: str, name: str, arguments: int) -> Any:
    # Linked by symbol name: a ctypes pointer would stop numba from caching its callers.
    address = get_cython_function_address(f"scipy.linalg.cython_{library}", name)
    binding.add_symbol(f"groupr2_{name}", address)
    return types.ExternalFunction(f"groupr2_{name}", types.void(*[types.voidptr] * arguments))


_dsyrk = _routine("blas", "dsyrk", 10)
_dtrsv = _routine("blas", "dtrsv", 8)
_dtrmm = _routine("blas", "dtrmm", 11)
_dpotrf = _routine("lapack", "dpotrf", 5)
_dtrtri = _routine("lapack", "dtrtri", 6)

# Fortran takes everything by reference, and sees each of our matrices transposed.
_L, _N, _T = (np.array([ord(letter)], np.uint8) for letter in "LNT")
_ZERO, _ONE, _STRIDE = np.zeros(1), np.ones(1), np.ones(1, np.int32)


@compiled
def gram(rows: Floats, out: Floats) -> None:
    """The upper triangle of rows′·rows."""
    n = np.array([rows.shape[1], rows.shape[0]], np.int32)
    _dsyrk(
        _L.ctypes, _N.ctypes, n.ctypes, n[1:].ctypes, _ONE.ctypes,
        rows.ctypes, n.ctypes, _ZERO.ctypes, out.ctypes, n.ctypes,
    )  # fmt: skip


@compiled
def cholesky(matrix: Floats) -> bool:
    """Factor in place; false if rounding has left the matrix indefinite."""
    n = np.array([len(matrix), 0], np.int32)
    _dpotrf(_L.ctypes, n.ctypes, matrix.ctypes, n.ctypes, n[1:].ctypes)
    return bool(n[1] == 0)


@compiled
def solve(factor: Floats, vector: Floats, transposed: bool) -> None:
    """Replace the vector by U⁻¹·vector or, transposed, by U′⁻¹·vector."""
    n = np.array([len(factor)], np.int32)
    how = _N if transposed else _T
    _dtrsv(
        _L.ctypes, how.ctypes, _N.ctypes, n.ctypes,
        factor.ctypes, n.ctypes, vector.ctypes, _STRIDE.ctypes,
    )  # fmt: skip


@compiled
def invert(factor: Floats) -> None:
    """Replace U by U⁻¹."""
    n = np.array([len(factor), 0], np.int32)
    _dtrtri(_L.ctypes, _N.ctypes, n.ctypes, factor.ctypes, n.ctypes, n[1:].ctypes)


@compiled
def times_upper(rows: Floats, upper: Floats) -> None:
    """Replace the rows by rows·upper."""
    n = np.array([rows.shape[1], rows.shape[0]], np.int32)
    _dtrmm(
        _L.ctypes, _L.ctypes, _N.ctypes, _N.ctypes, n.ctypes, n[1:].ctypes,
        _ONE.ctypes, upper.ctypes, n.ctypes, rows.ctypes, n.ctypes,
    )  # fmt: skip
