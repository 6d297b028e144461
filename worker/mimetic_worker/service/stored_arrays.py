"""A job's arrays, each as a `.npy` file.

They are the entries of `arrays.npz`, or the variables of a flow's `fields.nc`. There the components
of a vector are variables of their own, and they are served as one array with the component first.
"""

import io
import math
import zipfile
from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import IO, Any

from mimetic_worker.service.blobs import Blobs

_PIECE_BYTES = 2**22
_QUANTITIES = (
    *("field", "divergent", "rotational", "harmonic", "nondivergent", "vorticity", "divergence"),
    *("streamfunction", "velocity_potential", "vector_potential", "pressure", "status"),
)


def array_names(out: Path, artifacts: Sequence[str]) -> list[str]:
    """Return the names of the arrays in a job's artifacts, which lie in the folder `out`."""
    if "arrays.npz" in artifacts:
        with zipfile.ZipFile(out / "arrays.npz") as archive:
            return [name.removesuffix(".npy") for name in archive.namelist()]
    if "fields.nc" in artifacts:
        import h5py

        with (out / "fields.nc").open("rb") as file, h5py.File(file, "r") as fields:
            return [name for name in _QUANTITIES if name in fields or f"u_{name}" in fields]
    return []


def open_array(
    blobs: Blobs, prefix: str, name: str, stack: ExitStack
) -> tuple[int, Iterable[bytes]]:
    """Return the size and the pieces of an array's `.npy` file. They last as long as `stack`.

    Raises:
        FileNotFoundError: The job's artifacts are gone.
    """
    try:
        file = stack.enter_context(blobs.open(prefix, "arrays.npz"))
    except FileNotFoundError:
        return _variable(stack.enter_context(blobs.open(prefix, "fields.nc")), name, stack)
    archive = zipfile.ZipFile(file)
    entry = archive.getinfo(f"{name}.npy")
    return entry.file_size, pieces(stack.enter_context(archive.open(entry)), entry.file_size)


def pieces(file: IO[bytes], size: int) -> Iterator[bytes]:
    """Yield the next `size` bytes of a file, a few megabytes at a time."""
    while piece := file.read(min(size, _PIECE_BYTES)):
        size -= len(piece)
        yield piece


def _variable(file: IO[bytes], name: str, stack: ExitStack) -> tuple[int, Iterable[bytes]]:
    import h5py
    from numpy.lib.format import write_array_header_1_0

    fields = stack.enter_context(h5py.File(file, "r"))
    names = [name] if name in fields else [f"{letter}_{name}" for letter in "uvw"]
    parts = [fields[each] for each in names if each in fields]
    shape = parts[0].shape if name in fields else (len(parts), *parts[0].shape)
    header = io.BytesIO()
    write_array_header_1_0(
        header, {"descr": parts[0].dtype.str, "fortran_order": False, "shape": shape}
    )
    size = header.tell() + math.prod(shape) * parts[0].dtype.itemsize
    return size, _slabs(header.getvalue(), parts)


def _slabs(header: bytes, parts: Sequence[Any]) -> Iterator[bytes]:
    yield header
    for part in parts:
        rows = max(1, _PIECE_BYTES // (math.prod(part.shape[1:]) * part.dtype.itemsize))
        for start in range(0, len(part), rows):
            yield part[start : start + rows].tobytes()
