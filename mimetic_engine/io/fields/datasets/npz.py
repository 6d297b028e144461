"""Variables from numpy's NPY and NPZ files. Nothing is ever unpickled."""

import json
import math
import os
import tokenize
import warnings
import zipfile
from collections.abc import Callable
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import IO, Any, NamedTuple

import numpy as np

from mimetic_engine.errors import InputError
from mimetic_engine.io.archives import ZipArchive, unpacking
from mimetic_engine.io.fields.datasets.memory import dimension_names
from mimetic_engine.io.fields.datasets.packing import with_unpacked_range
from mimetic_engine.io.fields.datasets.stored import ALL, Dataset, Key, Stored
from mimetic_engine.io.fields.table import MAX_BYTES, quoted
from mimetic_engine.io.paths import PathName

NPY = b"\x93NUMPY"
_IN_MEMORY = 16 << 20
"""A larger array stays on disk."""
_LABELS = "__labels__"
"""The entry in which the SDK sends the dimensions and attributes of xarray objects, as JSON."""


class _Header(NamedTuple):
    shape: tuple[int, ...]
    fortran: bool
    dtype: np.dtype[Any]
    offset: int


def read_npy(path: PathName, name: str = "array") -> Dataset:
    """Return the file's one array, or the fields of its records."""
    with Path(path).open("rb") as stream:
        header = _header(stream, os.fstat(stream.fileno()).st_size)
    if header is None or not (header.dtype.kind in "biuf" or header.dtype.names):
        raise InputError("the array does not hold real numbers; save it with dtype=float")
    return Dataset("NPY", _variables(name, header, lambda key: _mapped(path, header, key)))


def read_npz(path: PathName) -> Dataset:
    """Return the arrays of an archive. Each is unpacked when it is first read."""
    archive = ZipArchive(path, least_limit=MAX_BYTES)
    variables: list[Stored] = []
    records: list[Stored] = []
    with unpacking("NPZ archive"):
        for member in archive.members:
            if not member.filename.endswith(".npy"):
                continue
            with archive.open(member) as stream:
                header = _header(stream, member.file_size)
            if header is not None:
                found = _variables(member.filename[:-4], header, _reader(archive, member, header))
                (records if header.dtype.names else variables).extend(found)
    if not any(each.numeric and each.size > 1 for each in variables):
        variables += records
    return _with_labels(Dataset("NPZ", variables))


def _header(stream: IO[bytes], size: int) -> _Header | None:
    """The header, checked against the file's length; None for an array of Python objects."""
    try:
        with warnings.catch_warnings(action="ignore"):
            if np.lib.format.read_magic(stream) == (1, 0):
                shape, fortran, dtype = np.lib.format.read_array_header_1_0(stream)
            else:
                shape, fortran, dtype = np.lib.format.read_array_header_2_0(stream)
    except (ValueError, TypeError, SyntaxError, OverflowError, IndexError, tokenize.TokenError):
        raise InputError("the NPY header is cut short or corrupt") from None
    if dtype.hasobject:
        return None
    held = size - stream.tell()
    if min(shape, default=1) < 0 or len(shape) > 32 or math.prod(shape) * dtype.itemsize != held:
        raise InputError(
            f"the header promises an array of shape {quoted(str(shape))} but {held:,} bytes "
            "follow; the file is cut short or corrupt"
        )
    return _Header(shape, fortran, dtype, stream.tell())


def _variables(name: str, header: _Header, read: Callable[[Key], Any]) -> list[Stored]:
    shape, dtype = header.shape, header.dtype
    if not math.prod(shape) * dtype.itemsize:
        return []
    if not dtype.names:
        return [Stored(name, ("",) * len(shape), shape, read, {}, dtype.kind in "biuf")]

    def column(label: str) -> Stored:
        full = shape + dtype[label].shape

        def part(key: Key) -> Any:
            rows = np.asarray(read(key[: len(shape)])[label])
            return rows[(..., *key[len(shape) :])]

        return Stored(label, ("",) * len(full), full, part)

    return [column(label) for label in dtype.names if dtype[label].base.kind in "biuf"]


def _reader(archive: ZipArchive, member: zipfile.ZipInfo, header: _Header) -> Callable[[Key], Any]:
    @cache
    def whole() -> Any:
        with unpacking("NPZ archive"), archive.open(member) as stream:
            values = np.frombuffer(stream.read(member.file_size), header.dtype, -1, header.offset)
            return values.reshape(header.shape, order="F" if header.fortran else "C")

    if member.file_size <= _IN_MEMORY:
        return lambda key: whole()[key]
    return lambda key: _mapped(archive.extracted(member), header, key)


def _mapped(path: PathName, header: _Header, key: Key) -> Any:
    """A copy of part of an array on disk. The map is dropped at once, so its pages are too."""
    order: Any = "F" if header.fortran else "C"
    values = np.memmap(Path(path), header.dtype, "r", header.offset, header.shape, order)
    return np.array(values[key])


def _with_labels(dataset: Dataset) -> Dataset:
    entry = dataset.named(_LABELS)
    if entry is None:
        return dataset
    variables = []
    try:
        labels = json.loads(str(entry.read((ALL,) * len(entry.shape))))
        attached = {"_attached": " ".join(labels.get("coords", ()))}
        for each in dataset.variables:
            if (label := labels["variables"].get(each.name)) is not None:
                dims = dimension_names(label["dims"])
                if len(dims) != len(each.shape):
                    raise ValueError(each.name)
                attrs = with_unpacked_range(label.get("attrs", {}), label.get("encoding", {}))
                variables.append(replace(each, dims=dims, attrs=attrs | attached))
            elif each is not entry:
                variables.append(each)
        return Dataset("NPZ", variables, dict(labels.get("attrs", {})))
    except (ValueError, TypeError, KeyError, AttributeError, RecursionError):
        raise InputError(f"the entry {_LABELS} does not describe the archive's arrays") from None
