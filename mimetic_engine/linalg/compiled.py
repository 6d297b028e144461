"""Compile a loop with numba, keeping the result on disk, and call LAPACK from inside it."""

from collections.abc import Callable
from functools import partial
from typing import Any

import llvmlite.binding
import numba
import scipy.linalg  # noqa: F401  (loads the libraries that the addresses below point into)
from numba.extending import get_cython_function_address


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
    """Linked by name rather than by address, so that callers can be cached.

    Each argument points to a 32-bit word (`w`) or to doubles (`d`).
    """
    address = get_cython_function_address(f"scipy.linalg.cython_{library}", name)
    llvmlite.binding.add_symbol(f"mimetic_{name}", address)
    kinds = {"w": numba.types.int32, "d": numba.types.double}
    signature = numba.types.void(*[numba.types.CPointer(kinds[each]) for each in arguments])
    return numba.types.ExternalFunction(f"mimetic_{name}", signature)


dpotrf = _fortran("lapack", "dpotrf", "wwdww")
dtrsm = _fortran("blas", "dtrsm", "wwwwwwddwdw")
dsyrk = _fortran("blas", "dsyrk", "wwwwddwddw")
