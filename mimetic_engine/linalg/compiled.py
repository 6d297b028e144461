"""Compile a loop with numba, keeping the result on disk, and call LAPACK from inside it."""

from collections.abc import Callable
from functools import partial
from typing import Any

import llvmlite.binding
import numba
import scipy.linalg  # noqa: F401  (loads the libraries that the addresses below point into)
from numba import types
from numba.extending import get_cython_function_address, overload


def kernel(
    function: Callable[..., Any] | None = None,
    *,
    inline: bool = False,
    allocates: bool = False,
    reorders: bool = True,
) -> Any:
    """Compiled on first use. It runs without the GIL, and if it `reorders`, in any order of sums.

    Unless it `allocates` arrays, it counts no references, which can take longer than a short loop.
    """
    if function is None:
        return partial(kernel, inline=inline, allocates=allocates, reorders=reorders)
    options: Any = {
        "nogil": True,
        "fastmath": {"contract", "reassoc"} if reorders else {"contract"},
        "error_model": "numpy",
        "forceinline": inline,
        "_nrt": allocates,
        "no_cfunc_wrapper": True,
    }
    try:
        return numba.njit(cache=True, **options)(function)
    except RuntimeError:  # No folder to write to: compile again in each process.
        return numba.njit(**options)(function)


def _fortran(library: str, name: str, arguments: str) -> Any:
    """A routine in either precision. Each argument points to a 32-bit word (`w`) or floats (`f`).

    It is linked by name rather than by address, so that callers can be cached.
    """
    routines = {}
    for prefix, floats in (("s", types.float32), ("d", types.float64)):
        symbol = f"mimetic_{prefix}{name}"
        address = get_cython_function_address(f"scipy.linalg.cython_{library}", prefix + name)
        llvmlite.binding.add_symbol(symbol, address)
        kinds = [types.CPointer(floats if each == "f" else types.int32) for each in arguments]
        routines[floats] = types.ExternalFunction(symbol, types.void(*kinds))

    def routine(*pointers: Any) -> None:
        raise NotImplementedError("only a kernel can call it")

    @overload(routine, jit_options={"_nrt": False})
    def choose(*pointers):  # type: ignore[no-untyped-def]  # numba compares the signatures
        chosen = routines[pointers[arguments.index("f")].dtype]
        return lambda *pointers: chosen(*pointers)

    return routine


potrf = _fortran("lapack", "potrf", "wwfww")
trsm = _fortran("blas", "trsm", "wwwwwwffwfw")
syrk = _fortran("blas", "syrk", "wwwwffwffw")
