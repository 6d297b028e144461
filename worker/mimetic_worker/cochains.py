"""Cochains that come with a job, as a list or as a file."""

import math
import re
import zipfile
from collections.abc import Callable
from pathlib import Path

import numpy as np

from mimetic_engine.arrays import Array
from mimetic_engine.errors import InputError
from mimetic_engine.io.text import decode
from mimetic_worker.specs.base import Source


def read_cochain(
    spec: list[float] | Source,
    resolve: Callable[[str], Path],
    degree: int,
    count: int,
    array: str | None = None,
) -> Array:
    """The `count` values of a cochain: from a list, an .npy file or a text of numbers.

    Where the job implies which `array` is meant, the file may be an earlier job's `arrays.npz`.
    """
    values = (
        _read(resolve(spec.source), array, count)
        if isinstance(spec, Source)
        else np.array(spec, float)
    )
    if values.size != count or values.squeeze().ndim > 1:
        size = " × ".join(map(str, values.shape or (1,)))
        raise InputError(
            f"the cochain has {size} values, but this mesh has {count} {degree}-cells at this "
            "order; give one value for each, as arrays.npz does for the same mesh and order"
        )
    values = np.array(values, dtype=float).ravel()
    for index in np.flatnonzero(~np.isfinite(values))[:1]:
        raise InputError(f"value {index} of the cochain is {values[index]}; all must be finite")
    return values


def _read(path: Path, array: str | None, count: int) -> Array:
    with path.open("rb") as file:
        magic = file.read(6)
    if magic.startswith(b"PK") and array:
        return _archived(path, array, count)
    if magic.startswith(b"PK"):
        raise InputError(
            "the cochain's file is an archive of several arrays; save the one that you mean with "
            "numpy.save, or name it as job:<id>/<array>"
        )
    if magic != b"\x93NUMPY":
        return _numbers(decode(path.read_bytes()))
    try:
        # Mapped, so that a header which claims more than the file holds allocates nothing.
        values = np.load(path, mmap_mode="r", allow_pickle=False)
    except Exception as error:  # numpy's header parser has no one type of error
        raise InputError(f"the cochain's .npy file cannot be read: {error}") from None
    if values.dtype.kind not in "fiu":
        raise InputError(f"the cochain's file holds {values.dtype}; it must hold real numbers")
    return values


def _archived(path: Path, array: str, count: int) -> Array:
    """Read an archive's array. One that has not `count` values is given by its shape alone."""
    try:
        with zipfile.ZipFile(path) as archive, archive.open(f"{array}.npy") as file:
            np.lib.format.read_magic(file)
            shape, _, dtype = np.lib.format.read_array_header_1_0(file)
            if dtype.kind not in "fiu":
                raise ValueError(f"it holds {dtype}, not real numbers")
            if math.prod(shape) != count:
                return np.broadcast_to(0.0, shape)
            return np.frombuffer(file.read(count * dtype.itemsize), dtype).reshape(shape)
    except KeyError:
        raise InputError(
            f"the archive has no array '{array}'; give the arrays.npz of a job of the same kind"
        ) from None
    except Exception as error:  # neither zipfile nor numpy has one type of error
        raise InputError(f"the archive's array '{array}' cannot be read: {error}") from None


def _numbers(text: str) -> Array:
    lines = [line for line in text.splitlines() if line.strip() and not line.startswith("#")]
    if len(lines) > 1 and not any(line.rstrip().endswith(",") for line in lines):
        lines = [re.sub(r"^\s*([-+]?\d+),(\d\S*)\s*$", r"\1.\2", line) for line in lines]
    try:
        return np.array(re.findall(r"[^\s,;\[\]]+", " ".join(lines)), dtype=float)
    except ValueError as error:
        raise InputError(
            f"the cochain's file must be an .npy file or hold only numbers: {str(error)[:100]}"
        ) from None
