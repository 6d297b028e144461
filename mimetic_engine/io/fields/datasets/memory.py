"""Variables from Python objects: mappings of arrays, and xarray's Dataset and DataArray."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from mimetic_engine.errors import InputError
from mimetic_engine.io.fields.datasets.packing import with_unpacked_range
from mimetic_engine.io.fields.datasets.stored import Dataset, Stored, in_memory
from mimetic_engine.io.fields.table import quoted


def is_xarray(source: Any) -> bool:
    """Return whether this is a Dataset or a DataArray, without importing xarray."""
    return hasattr(source, "coords") and hasattr(source, "dims")


def from_objects(source: Any) -> Dataset:
    """Return the variables of a mapping, a Dataset or a DataArray. None of them is copied."""
    if is_xarray(source) and not isinstance(source, Mapping):
        return Dataset("xarray", list(_labelled(str(source.name or "velocity"), source, 0)))
    if is_xarray(source):
        extra = " ".join(map(str, source.coords))
        variables = [_variable(str(name), v, extra) for name, v in source.variables.items()]
        return Dataset("xarray", variables, source.attrs)
    variables = []
    for origin, (name, values) in enumerate(source.items()):
        if is_xarray(values):
            variables += _labelled(str(name), values, origin)
        else:
            variables.append(in_memory(str(name), _array(str(name), values)))
    return Dataset("arrays", variables)


def dimension_names(dims: Any) -> tuple[str, ...]:
    """Return the names, with those that a library made up for an unnamed axis left empty."""
    return tuple("" if re.fullmatch(r"(phony_)?dim_\d+", str(dim)) else str(dim) for dim in dims)


def _array(name: str, values: Any) -> Any:
    try:
        masked = isinstance(values, list | tuple) and any(map(np.ma.isMaskedArray, values[:1]))
        array = np.ma.stack(values) if masked else np.asanyarray(values)
    except (ValueError, TypeError):
        raise InputError(f"the parts of {quoted(name)} differ in shape") from None
    if array.dtype == object:
        try:
            return array.astype(float)
        except (ValueError, TypeError):
            return array
    return array if np.ma.isMaskedArray(array) else np.asarray(array)


def _labelled(name: str, array: Any, origin: int) -> Iterator[Stored]:
    """A DataArray and its own coordinates."""
    yield replace(_variable(name, array.variable, " ".join(map(str, array.coords))), origin=origin)
    for label, coordinate in array.coords.items():
        if label != name:
            yield replace(_variable(str(label), coordinate.variable, ""), origin=origin)


def _variable(name: str, variable: Any, coordinates: str) -> Stored:
    attrs, encoding = dict(variable.attrs), variable.encoding
    if "grid_mapping" in encoding:
        attrs["grid_mapping"] = encoding["grid_mapping"]
    attrs["coordinates"] = attrs.get("coordinates") or encoding.get("coordinates") or ""
    attrs["_attached"] = coordinates
    chunks = variable.chunks and tuple(max(sizes) for sizes in variable.chunks)
    chunks = chunks or encoding.get("chunksizes")
    return Stored(
        name,
        dimension_names(variable.dims),
        variable.shape,
        lambda key: variable[key].values,
        with_unpacked_range(attrs, encoding),
        variable.dtype.kind in "biuf",
        tuple(chunks) if chunks and len(chunks) == variable.ndim else None,
    )
