"""Inverting positive definite matrices while other threads run.

SciPy's Python functions stop them all, and NumPy's general inverse takes twice as long (7.2 ms
against 3.3 for Bristol Bay). So the routines that SciPy publishes for compiled code
are called directly.
"""

import ctypes
from collections.abc import Callable
from functools import cache
from importlib import import_module

import numpy as np
from jaxtyping import Float

Matrix = Float[np.ndarray, "row row"]


def positive_inverse(matrix: Matrix) -> Matrix:
    """From the lower triangle. It raises ``LinAlgError`` unless that is positive definite."""
    lower = _after_cholesky(matrix, "dpotri", b"U")
    return np.where(np.tri(len(lower), dtype=bool), lower, lower.T)


def inverse_root(matrix: Matrix) -> Matrix:
    """The upper triangle whose product with its transpose is that inverse."""
    return np.tril(_after_cholesky(matrix, "dtrtri", b"U", b"N")).T


def _after_cholesky(matrix: Matrix, routine: str, *flags: bytes) -> Matrix:
    """LAPACK reads by columns, so its upper triangle is the lower one here."""
    work = np.array(matrix, dtype=np.float64, order="C")
    if work.ndim != 2 or len(work) != len(work.T):
        raise ValueError(f"expected a square matrix; found the shape {work.shape}")
    # Eight little-endian bytes serve a library with either width of integer.
    size, status = ctypes.byref(ctypes.c_int64(len(work))), ctypes.c_int64()
    for name, given in (("dpotrf", (b"U",)), (routine, flags)) if work.size else ():
        _routine(name)(*given, size, ctypes.c_void_p(work.ctypes.data), size, ctypes.byref(status))
        if status.value:
            raise np.linalg.LinAlgError("the matrix is not positive definite")
    return work


@cache
def _routine(name: str) -> Callable[..., None]:
    capsule, api = import_module("scipy.linalg.cython_lapack").__pyx_capi__[name], ctypes.pythonapi
    name_of = ctypes.PYFUNCTYPE(ctypes.c_char_p, ctypes.py_object)(("PyCapsule_GetName", api))
    address_of = ctypes.PYFUNCTYPE(ctypes.c_void_p, ctypes.py_object, ctypes.c_char_p)(
        ("PyCapsule_GetPointer", api)
    )
    return ctypes.CFUNCTYPE(None)(address_of(capsule, name_of(capsule)))
