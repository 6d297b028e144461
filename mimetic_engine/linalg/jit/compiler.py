"""Compile a loop with numba, keeping the result on disk, and call LAPACK from inside it."""

import logging
import sys
import zlib
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

from mimetic_engine.linalg.jit.clock import LOADING

with LOADING:
    import llvmlite.binding
    import numba
    import scipy.linalg  # noqa: F401  (loads the libraries that the addresses below point into)
    from numba import types
    from numba.core import event
    from numba.extending import get_cython_function_address, overload, register_jitable

# numba renews a kernel only if its own file has changed, but kernels hold code from other files.
# So each kernel's name carries a checksum of every file that a kernel can take code from.
# Those are the files of `jit`, `weights` for its `WIDTH`, and any that imports this module.
_LINALG = Path(__file__).parents[1]
_SOURCES = [
    path
    for path in sorted(_LINALG.rglob("*.py"))
    if path.parent.name == "jit" or path.stem == "weights" or b"jit.compiler" in path.read_bytes()
]
_CHECKSUM = zlib.crc32(b"".join(path.read_bytes() for path in _SOURCES))


class _Timed(event.Listener):
    def on_start(self, _: Any) -> None:
        LOADING.__enter__()

    def on_end(self, _: Any) -> None:
        LOADING.__exit__()


class _Announced(event.Listener):
    """Says once that kernels are being compiled, which loading them from the cache is not."""

    said = False

    def on_start(self, started: Any) -> None:
        if not self.said and started.data["dispatcher"].__module__.startswith("mimetic_engine"):
            self.said = True
            logging.getLogger(__name__).warning(
                "Compiling the numerical kernels. This takes some seconds, once for this machine."
            )

    def on_end(self, _: Any) -> None:
        pass


event.register("numba:compiler_lock", _Timed())
event.register("numba:compile", _Announced())


def cache_marker() -> Path | None:
    """Return a path in the cache that changes when any kernel goes stale; None with no cache."""
    folder = kernel(lambda: None).stats.cache_path
    # numba also renews a kernel when the time of its file differs, whether later or earlier.
    changed = zlib.crc32(str([file.stat().st_mtime_ns for file in _SOURCES]).encode())
    name = (
        f"kernels-{_CHECKSUM:08x}-{changed:08x}-{numba.__version__}.{sys.implementation.cache_tag}"
    )
    return Path(folder, name) if folder else None


def _options(*, allocates: bool = False, reorders: bool = True) -> dict[str, Any]:
    return {
        "fastmath": {"contract", "reassoc"} if reorders else {"contract"},
        "error_model": "numpy",
        "_nrt": allocates,
        "no_cfunc_wrapper": True,
    }


def kernel(function: Callable[..., Any] | None = None, **choices: Any) -> Any:
    """Make `function` a kernel, which is compiled on first use and runs without the GIL.

    It may reorder its sums, unless `reorders` is off. It counts no references, which can take
    longer than a short loop, unless it `allocates` arrays.
    """
    if function is None:
        return partial(kernel, **choices)
    function.__qualname__ += f"_{_CHECKSUM:08x}"
    try:
        return numba.njit(cache=True, nogil=True, **_options(**choices))(function)
    except RuntimeError:  # No folder to write to: compile again in each process.
        return numba.njit(nogil=True, **_options(**choices))(function)


def subroutine(function: Callable[..., Any]) -> Any:
    """Make `function` callable from kernels only, which is much quicker to compile."""
    return register_jitable(**_options())(function)


def inlined(function: Callable[..., Any]) -> Any:
    """Make a `subroutine` that is too short to be worth a call."""
    return register_jitable(forceinline=True, **_options())(function)


def _fortran(library: str, name: str, arguments: str) -> Any:
    """Bind a BLAS or LAPACK routine in both precisions, for kernels to call.

    Each of its `arguments` points to a 32-bit word (`w`) or to floats (`f`). It is linked by name
    rather than by address, so that callers can be cached.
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

    options: Any = _options()

    @overload(routine, jit_options=options)
    def choose(*pointers):  # type: ignore[no-untyped-def]  # numba compares the signatures
        chosen = routines[pointers[arguments.index("f")].dtype]
        return lambda *pointers: chosen(*pointers)

    return routine


potrf = _fortran("lapack", "potrf", "wwfww")
trsm = _fortran("blas", "trsm", "wwwwwwffwfw")
syrk = _fortran("blas", "syrk", "wwwwffwffw")
getrf = _fortran("lapack", "getrf", "wwfwww")
gemm = _fortran("blas", "gemm", "wwwwwffwfwffw")
gemv = _fortran("blas", "gemv", "wwwffwfwffw")
trsv = _fortran("blas", "trsv", "wwwwfwfw")
