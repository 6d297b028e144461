"""Opening a file of labelled arrays, whose format is known by its first bytes."""

import os
import re
import zipfile
from dataclasses import replace
from pathlib import Path

from mimetic_engine.io.archives import given_size, unpacking
from mimetic_engine.io.fields.datasets import hdf5, matlab, netcdf, npz
from mimetic_engine.io.fields.datasets.classic import check_classic
from mimetic_engine.io.fields.datasets.stored import Dataset
from mimetic_engine.io.paths import PathName, display_name

HEAD = 4104
"""The bytes that tell the format. HDF5's signature may follow a block of the user's own."""


def is_labelled(head: bytes) -> bool:
    """Return whether a file that begins so is NPY, NetCDF, HDF5 or MAT."""
    old_matlab = head.startswith(matlab.MATLAB) and head[126:128] in (b"IM", b"MI")
    return head.startswith((npz.NPY, *netcdf.CLASSIC)) or old_matlab or _is_hdf5(head)


def _is_hdf5(head: bytes) -> bool:
    return any(head.startswith(hdf5.HDF5, start) for start in (0, 512, 1024, 2048, 4096))


def is_npz(path: PathName) -> bool:
    """Return whether a zip file holds named arrays, rather than an array for each frame."""
    with unpacking("zip or NPZ archive"), zipfile.ZipFile(os.fspath(path)) as archive:
        names = [
            name for name in archive.namelist() if name.endswith(".npy") and "__MACOSX/" not in name
        ]
    stems = {re.sub(r"\d+", "", name) for name in names}
    series = len(names) > 1 and len(stems) == 1 and not names[0].startswith("arr_")
    return bool(names) and not series


def open_dataset(path: PathName, head: bytes) -> Dataset:
    """Open an NPZ file, or one that `is_labelled`. Only its headers are read."""
    dataset, size = _opened(path, head), given_size(path)
    return replace(dataset, variables=[replace(e, file_size=size) for e in dataset.variables])


def _opened(path: PathName, head: bytes) -> Dataset:
    if head.startswith(b"PK"):
        return npz.read_npz(path)
    if head.startswith(npz.NPY):
        return npz.read_npy(
            path, re.sub(r"[-_ ]*\d+$", "", Path(display_name(path)).stem) or "array"
        )
    if head.startswith(netcdf.CLASSIC):
        check_classic(Path(path))
        return netcdf.read_netcdf(path)
    if head.startswith(matlab.MATLAB):
        return matlab.read_matlab(path, _is_hdf5(head))
    handle = hdf5.open_hdf5(path)
    if not hdf5.is_netcdf4(handle):
        return hdf5.read_hdf5(handle)
    del handle
    return netcdf.read_netcdf(path)
