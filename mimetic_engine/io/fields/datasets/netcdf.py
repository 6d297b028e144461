"""Variables from NetCDF files of every version, through the NetCDF library."""

import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from mimetic_engine.io.fields.datasets.libraries import Handle, check_chunks, reading
from mimetic_engine.io.fields.datasets.memory import dimension_names
from mimetic_engine.io.fields.datasets.stored import ALL, Dataset, Key, Stored
from mimetic_engine.io.paths import PathName

CLASSIC = (b"CDF\x01", b"CDF\x02", b"CDF\x05")


def read_netcdf(path: PathName) -> Dataset:
    """Return the variables of all groups. The file has passed `check_classic` or `open_hdf5`."""
    import netCDF4

    with reading("NetCDF"), warnings.catch_warnings(action="ignore"):
        # The library would fetch a name that looks like a URL; an absolute path never does.
        handle = Handle(netCDF4.Dataset(Path(path).resolve()), path)
        file = handle.file
        file.set_auto_maskandscale(False)
        file.set_auto_chartostring(False)
        classic = file.data_model.startswith("NETCDF3")
        variables = list(_variables(handle, file, "", netCDF4.default_fillvals))
        return Dataset("NetCDF-3" if classic else "NetCDF-4", variables, file.__dict__)


def _variables(handle: Handle, group: Any, prefix: str, fills: dict[str, Any]) -> Iterator[Stored]:
    for name, item in group.variables.items():
        yield _variable(handle, prefix + name, item, fills)
    for name, inner in group.groups.items():
        yield from _variables(handle, inner, f"{prefix}{name}/", fills)


def _variable(handle: Handle, name: str, item: Any, fills: dict[str, Any]) -> Stored:
    dtype, attrs, chunks = np.dtype(item.dtype), item.__dict__, item.chunking()
    chunks = tuple(chunks) if isinstance(chunks, list) else None
    numeric = dtype.kind in "iuf" and isinstance(item.datatype, np.dtype)
    if numeric and dtype.itemsize > 1 and "_Unsigned" not in attrs:
        attrs.setdefault("_FillValue", fills[dtype.str[1:]])

    def read(key: Key) -> Any:
        check_chunks(name, chunks, dtype.itemsize, handle)
        with reading("NetCDF"):
            return item[key or ...]

    dims = dimension_names(item.dimensions)
    if dtype.kind == "S" and dims and item.shape[-1] <= 256:  # text, with a dimension of letters

        def words(key: Key) -> Any:
            letters = np.ascontiguousarray(read((*key, ALL)))
            return np.char.decode(letters.view(f"S{letters.shape[-1]}")[..., 0], errors="replace")

        return Stored(name, dims[:-1], item.shape[:-1], words, attrs, False)
    return Stored(name, dims, item.shape, read, attrs, numeric, chunks)
