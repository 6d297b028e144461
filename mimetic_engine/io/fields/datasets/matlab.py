"""Variables from MATLAB's files: versions 5 to 7 through SciPy, and 7.3 through h5py."""

import os
import warnings
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from mimetic_engine.errors import InputError
from mimetic_engine.io.fields.datasets import hdf5
from mimetic_engine.io.fields.datasets.libraries import Handle, reading
from mimetic_engine.io.fields.datasets.mat_elements import check_elements
from mimetic_engine.io.fields.datasets.pivlab import SESSION, from_pivlab
from mimetic_engine.io.fields.datasets.stored import MAX_DEPTH, MAX_VARIABLES, Dataset, in_memory
from mimetic_engine.io.fields.datasets.trees import Tree, flattened
from mimetic_engine.io.paths import PathName

MATLAB = b"MATLAB "
_NOT_ARRAYS = (b"function_handle", b"string", b"table", b"datetime", b"duration")


def read_matlab(path: PathName, is_hdf5: bool) -> Dataset:
    """Return the arrays with MATLAB's own order of axes. Cell and struct arrays are series."""
    if is_hdf5:
        handle = hdf5.open_hdf5(path)
        with reading("MAT"):
            tree = _Walk(handle).tree(handle.file, 0)
    else:
        tree = _load(path)
    assert isinstance(tree, dict)
    name = "MAT 7.3" if is_hdf5 else "MAT 5"
    return from_pivlab(name, tree) or Dataset(name, list(flattened(tree)), frames_last=True)


def _load(path: PathName) -> Tree:
    from scipy.io import loadmat

    with reading("MAT"), warnings.catch_warnings(action="ignore"):
        check_elements(Path(path))
        contents = loadmat(os.fspath(path), appendmat=False)
        return {n: _loaded(n, v, 0) for n, v in contents.items() if not n.startswith("__")}


def _loaded(name: str, value: Any, depth: int) -> Tree:
    if not isinstance(value, np.ndarray) or not value.size or depth > MAX_DEPTH:
        return None
    if value.dtype.names:
        fields = value.dtype.names
        rows = value.ravel(order="F")
        return [{n: _loaded(n, row[n], depth + 1) for n in fields} for row in rows]
    if value.dtype == object:
        return _cells(name, [[_loaded("", v, depth + 1) for v in row] for row in _rows(value)])
    return in_memory(name, np.asarray(value)).squeezed()


def _rows(cells: Any) -> Any:
    return cells.reshape(len(cells), -1, order="F")


def _cells(name: str, rows: list[list[Tree]]) -> Tree:
    """A cell array as a list of frames, or as a group of its rows if it is a table of them."""
    if name != SESSION and (len(rows) == 1 or len(rows[0]) == 1):
        return [cell for row in rows for cell in row]
    return {f"row{i + 1}": row for i, row in enumerate(rows)}


class _Walk:
    """A walk through a version 7.3 file, whose references may repeat or form loops."""

    def __init__(self, handle: Handle) -> None:
        self.handle, self.steps = handle, 0

    def tree(self, item: Any, depth: int, name: str = "") -> Tree:
        import h5py

        self.steps += 1
        if self.steps > MAX_VARIABLES:
            raise InputError(f"the file is over the limit of {MAX_VARIABLES:,} arrays; divide it")
        if item is None or depth > MAX_DEPTH:
            return None
        attrs = item.attrs
        kind = attrs.get("MATLAB_class")
        if "MATLAB_sparse" in attrs or attrs.get("MATLAB_empty") or kind in _NOT_ARRAYS:
            return None
        if isinstance(item, h5py.Group):
            names = [n for n in item if n[0] != "#"]  # A damaged name comes as bytes.
            return {str(n): self.tree(item.get(n), depth + 1, str(n)) for n in names}
        hdf5.check_storage(name, item.id)
        if not item.size:
            return None
        stored = hdf5.variable(self.handle, item)
        stored = replace(stored, attrs={}).transposed(range(item.ndim)[::-1])
        if h5py.check_ref_dtype(item.dtype):
            if item.size > MAX_VARIABLES:
                raise InputError(f"a cell array is over the limit of {MAX_VARIABLES:,} cells")
            file, rows = self.handle.file, _rows(np.atleast_2d(item[()]).T)
            return _cells(
                name, [[self.tree(file[r] if r else None, depth + 1) for r in row] for row in rows]
            )
        if kind == b"char":
            text = "".join(map(chr, item[()].ravel())) if item.size <= 256 else ""
            return in_memory(name, np.array(text))
        return stored.squeezed() if stored.numeric else None
