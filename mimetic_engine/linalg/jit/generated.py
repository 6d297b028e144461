"""Compile a kernel that `emitter` writes, keep it on disk, and call it without the GIL."""

import ctypes
import hashlib
import os
import sys
import threading
from collections.abc import Callable, Hashable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from mimetic_engine.linalg.jit.clock import LOADING
from mimetic_engine.linalg.weights import VECTOR_BYTES

with LOADING:
    import llvmlite.binding as llvm

    from mimetic_engine.linalg.jit.emitter import Code

_DIGEST = 16
_LOCK = threading.Lock()
_FUNCTIONS: dict[Hashable, Any] = {}


def run(write: Callable[[Code, Any], None], sizes: Any, floats: Any, *arguments: Any) -> None:
    """Run the kernel that `write(code, sizes)` writes, in the precision `floats`.

    `sizes` is hashable, and its `repr` tells it from all others. Each argument is an integer or a
    contiguous array, of the type that the kernel takes it for.
    """
    key = write, sizes, np.dtype(floats).char, len(arguments)
    if key not in _FUNCTIONS:
        with LOADING, _LOCK:
            if key not in _FUNCTIONS:
                _FUNCTIONS[key] = _function(*key)
    _FUNCTIONS[key](*[x.ctypes.data if isinstance(x, np.ndarray) else x for x in arguments])


def _function(write: Callable[[Code, Any], None], sizes: Any, floats: str, count: int) -> Any:
    about = repr((write.__qualname__, sizes, floats, VECTOR_BYTES, _version(write.__module__)))
    name = f"{write.__name__.strip('_')}-{_digest(about.encode()).hex()}.o"
    if (machine_code := _stored(name)) is None:
        write(code := Code(floats, count), sizes)
        module = llvm.parse_assembly(code.text())
        module.verify()
        _store(name, machine_code := _machine().emit_object(module))
    engine = llvm.create_mcjit_compiler(llvm.parse_assembly(""), _new_machine())
    engine.add_object_file(llvm.ObjectFileRef.from_data(machine_code))
    engine.finalize_object()
    function = ctypes.CFUNCTYPE(None, *[ctypes.c_int64] * count)(
        engine.get_function_address("kernel")
    )
    vars(function)["engine"] = engine, machine_code  # They own the memory that it runs from.
    return function


@cache
def _processor() -> tuple[str, str, str]:
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    try:
        features = llvm.get_host_cpu_features().flatten()
    except RuntimeError:  # LLVM cannot list them on every system.
        features = ""
    return llvm.get_process_triple(), llvm.get_host_cpu_name(), features


def _new_machine() -> Any:
    triple, name, features = _processor()
    target = llvm.Target.from_triple(triple)
    return target.create_target_machine(name, features, opt=2, jit=True)


_machine = cache(_new_machine)


def _digest(content: bytes) -> bytes:
    return hashlib.sha256(content).digest()[:_DIGEST]


@cache
def _version(module: str) -> tuple[Any, ...]:
    """Return all that machine code depends on: the processor, LLVM, and the writers' sources."""
    folders = Path(__file__).parent, Path(sys.modules[module].__file__ or "").parent
    sources = [path.read_bytes() for folder in folders for path in sorted(folder.glob("*.py"))]
    return _processor(), llvm.llvm_version_info, _digest(b"".join(sources))


def _folders() -> list[Path]:
    """Return where kernels may be kept, as numba chooses that. The first that works is used."""
    if chosen := os.environ.get("NUMBA_CACHE_DIR"):
        return [Path(chosen, "mimetic")]
    folders = [Path(__file__).parent / "__pycache__"]
    with suppress(RuntimeError):  # A user may have no home.
        home = os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache"
        folders.append(Path(home, "numba", "mimetic"))
    return folders


def _stored(name: str) -> bytes | None:
    """Return a kernel from disk, unless it is missing or damaged."""
    for folder in _folders():
        with suppress(OSError):
            content = (folder / name).read_bytes()
            if content[:_DIGEST] == _digest(content[_DIGEST:]):
                return content[_DIGEST:]
    return None


def _store(name: str, machine_code: bytes) -> None:
    for folder in _folders():
        with suppress(OSError):
            folder.mkdir(parents=True, exist_ok=True)
            partial = folder / f"{name}.{os.getpid()}"
            partial.write_bytes(_digest(machine_code) + machine_code)
            partial.replace(folder / name)
            return
