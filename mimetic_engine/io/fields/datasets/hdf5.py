"""Variables from HDF5 files, through h5py. No link or storage outside the file is followed."""

import os
from collections.abc import Callable
from dataclasses import replace
from itertools import islice
from pathlib import Path
from typing import Any

from mimetic_engine.errors import InputError
from mimetic_engine.io.fields.datasets.hdf5_heaps import check_heaps
from mimetic_engine.io.fields.datasets.libraries import Handle, check_chunks, reading
from mimetic_engine.io.fields.datasets.stored import MAX_DEPTH, MAX_VARIABLES, Dataset, Key, Stored
from mimetic_engine.io.fields.datasets.trees import Tree, flattened, with_numbered_frames
from mimetic_engine.io.fields.table import quoted
from mimetic_engine.io.paths import PathName

HDF5 = b"\x89HDF\r\n\x1a\n"
_INTERNAL = ("DIMENSION_LIST", "REFERENCE_LIST", "DIMENSION_LABELS", "CLASS")


def open_hdf5(path: PathName) -> Handle:
    """Open a file, and refuse it if any part of it refers to another file."""
    import h5py

    with reading("HDF5"):
        check_heaps(Path(path))
        handle = Handle(h5py.File(os.fspath(path), "r"), path)
        links: list[tuple[bytes, int]] = []

        def note(name: bytes, link: Any) -> bool | None:
            links.append((name, link.type))
            return len(links) > MAX_VARIABLES or None

        handle.file.id.links.visit(note, info=True)
        if len(links) > MAX_VARIABLES:
            raise InputError(f"the file is over the limit of {MAX_VARIABLES:,} arrays; divide it")
        for name, kind in links:
            if kind == h5py.h5l.TYPE_HARD:
                item = h5py.h5o.open(handle.file.id, name)
                if isinstance(item, h5py.h5d.DatasetID):
                    check_storage(name.decode(errors="replace"), item)
            elif kind != h5py.h5l.TYPE_SOFT:
                raise _outside(name.decode(errors="replace"), "a link to another file")
    return handle


def check_storage(name: str, identifier: Any) -> None:
    """Refuse a dataset whose values lie in other files."""
    import h5py

    storage = identifier.get_create_plist()
    if storage.get_external_count():
        raise _outside(name, "stored in another file")
    if storage.get_layout() == h5py.h5d.VIRTUAL:
        raise _outside(name, "a virtual dataset, made of other files")


def _outside(name: str, what: str) -> InputError:
    return InputError(f"{quoted(name)} is {what}, which is never read; save the values in one file")


def is_netcdf4(handle: Handle) -> bool:
    """Return whether the NetCDF library wrote the file, and can follow its groups to their end."""
    with reading("HDF5"):
        file = handle.file
        marked = "_NCProperties" in file.attrs or "_nc3_strict" in file.attrs
        marked = marked or ("Conventions" in file.attrs and _has(file, "DIMENSION_LIST"))
        if marked or _has(file, "_Netcdf4Dimid"):
            _check_groups(file, set(), 0)
            return True
    return False


def _has(group: Any, attribute: str) -> bool:
    return any(attribute in each.attrs for each in islice(group.values(), 50) if each)


def _check_groups(group: Any, seen: set[Any], depth: int) -> None:
    import h5py

    if group.id in seen or depth > MAX_DEPTH:
        raise InputError(f"its groups form a loop, or lie over {MAX_DEPTH} deep")
    seen.add(group.id)
    for name in group:
        if group.get(name, getclass=True) is h5py.Group:
            _check_groups(group[name], seen, depth + 1)


def read_hdf5(handle: Handle) -> Dataset:
    """Return the arrays of all groups, with the dimensions that their labels and scales name."""
    scales: dict[str, Stored] = {}
    with reading("HDF5"):
        variables = list(flattened(_tree(handle, handle.file, scales, set(), 0)))
        attrs = attributes(handle.file)
    return Dataset("HDF5", [*scales.values(), *variables], attrs)


def _tree(handle: Handle, item: Any, scales: dict[str, Stored], seen: set[Any], depth: int) -> Tree:
    import h5py

    if isinstance(item, h5py.Group):
        if item.id in seen or depth > MAX_DEPTH:
            return None
        seen.add(item.id)
        members = {str(n): _tree(handle, item.get(n), scales, seen, depth + 1) for n in item}
        return with_numbered_frames({n: each for n, each in members.items() if each is not None})
    if not isinstance(item, h5py.Dataset) or not item.size or item.is_scale:
        return None
    whole = variable(handle, item)
    if item.dtype.names:
        columns = [n for n in item.dtype.names if item.dtype[n].kind in "biuf"]
        return {n: replace(whole, read=_column(whole, n), numeric=True) for n in columns}
    if not whole.numeric:
        return None
    dims = []
    for length, dim in zip(item.shape, item.dims, strict=True):
        name = dim.label
        if len(dim) and dim[0].shape == (length,):
            check_storage(name, dim[0].id)
            title = dim.keys()[0]
            empty = title.startswith("This is a netCDF dimension")
            name = name or ("" if empty else title) or dim[0].name.rpartition("/")[2]
            if not empty:
                scales[name] = replace(variable(handle, dim[0]), name=name, dims=(name,))
        dims.append(name)
    return replace(whole, dims=tuple(dims))


def _column(records: Stored, name: str) -> Callable[[Key], Any]:
    return lambda key: records.read(key)[name]


def variable(handle: Handle, item: Any) -> Stored:
    """Return an HDF5 dataset as a variable with unnamed axes."""
    name, chunks, size = item.name or "", item.chunks, item.dtype.itemsize

    def read(key: Key) -> Any:
        check_chunks(name, chunks, size, handle)
        with reading("HDF5"):
            return item[key]

    numeric = item.dtype.kind in "biuf"
    return Stored(name, ("",) * item.ndim, item.shape, read, attributes(item), numeric, chunks)


def attributes(item: Any) -> dict[str, Any]:
    """Return the attributes that a user set."""
    found = {str(name): item.attrs[name] for name in item.attrs if name not in _INTERNAL}
    return {n: v.decode(errors="replace") if isinstance(v, bytes) else v for n, v in found.items()}
