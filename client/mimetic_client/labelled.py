"""Arrays in memory as a file to send, with their masks, named dimensions and attributes.

xarray's and pandas's objects are known by their members, so neither library is imported.
"""

import io
import json
import zipfile
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

LABELS = "__labels__"
"""The entry of an NPZ file that holds each variable's dimensions and attributes, as JSON."""


def is_data(value: Any) -> bool:
    """Whether a value is an array, a DataArray, a Dataset or a DataFrame."""
    return isinstance(value, np.ndarray) or _has_dims(value) or _is_data_frame(value)


def is_labelled_array(value: Any) -> bool:
    """Whether a value is a DataArray."""
    return _has_dims(value) and not isinstance(value, Mapping)


def row_labels(source: Any) -> Any:
    """Return a DataFrame's index, which its file does not carry; for any other source, None."""
    return source.index.to_numpy() if _is_data_frame(source) and source.index.nlevels == 1 else None


def as_file(source: Any) -> tuple[str, bytes]:
    """Return the name and the content of a file that holds `source`.

    A DataFrame becomes CSV, a bare array NPY, and all else NPZ. A masked value becomes NaN.

    Raises:
        ValueError: It holds something that is no array of numbers, dates or text.
    """
    if _is_data_frame(source):
        return "table.csv", _csv(source)
    if is_labelled_array(source):
        source = {"value" if source.name is None else source.name: source}
    buffer = io.BytesIO()
    if not isinstance(source, Mapping):
        np.save(buffer, _filled(source), allow_pickle=False)
        return "array.npy", buffer.getvalue()
    with zipfile.ZipFile(buffer, "w") as archive:
        for name, array in _entries(source).items():
            with archive.open(f"{name}.npy", "w", force_zip64=True) as file:
                np.save(file, array, allow_pickle=False)
    return "arrays.npz", buffer.getvalue()


def _has_dims(value: Any) -> bool:
    return hasattr(value, "dims") and hasattr(value, "coords")


def _is_data_frame(value: Any) -> bool:
    return hasattr(value, "columns") and hasattr(value, "to_csv")


def _csv(table: Any) -> bytes:
    named = [name for name in table.index.names if name is not None and name not in table.columns]
    if named:
        table = table.reset_index(named)
    table = table.astype({name: "Int8" for name, kind in table.dtypes.items() if kind.kind == "b"})
    has_headings = list(table.columns) != list(range(len(table.columns)))
    return table.to_csv(index=False, header=has_headings, na_rep="nan").encode()


def _filled(values: Any) -> NDArray[Any]:
    if isinstance(values, list | tuple) and any(map(np.ma.isMaskedArray, values)):
        values = np.ma.stack(values)
    array = np.asanyarray(values)
    if array.dtype.hasobject:
        if not all(isinstance(item, str) for item in array.flat):
            raise ValueError("it holds Python objects, not numbers")
        return array.astype(str)
    if array.dtype.names and np.ma.isMaskedArray(array):
        return np.rec.fromarrays(
            [_filled(array[n]) for n in array.dtype.names], names=array.dtype.names
        )
    if np.ma.is_masked(array):
        return np.ma.filled(array.astype(np.result_type(array.dtype, np.float32)), np.nan)
    return np.asarray(array)


def _entries(source: Mapping[Any, Any]) -> dict[str, NDArray[Any]]:
    """The arrays of a Dataset or a mapping, with the coordinates that any of them brings along."""
    coordinates = dict(source.coords) if _has_dims(source) else {}  # type: ignore[attr-defined]
    for name, value in () if _has_dims(source) else source.items():
        for key, coordinate in value.coords.items() if _has_dims(value) else ():
            if not coordinates.setdefault(key, coordinate).variable.equals(coordinate.variable):
                raise ValueError(f"the coordinate {key!r} of {name!r} differs from the others'")
    arrays, variables = {}, {}
    for name, value in {**coordinates, **source}.items():
        if not _has_dims(value):
            arrays[str(name)] = _filled(value)
            continue
        values, attrs = _dated(value.values)
        if (
            values.dtype.hasobject
            and name not in getattr(value, "dims", ())
            and name in coordinates
        ):
            continue  # a label that places nothing, such as a map projection's object
        arrays[str(name)] = _filled(values)
        links = {key: value.encoding[key] for key in _LINKS if key in value.encoding}
        variables[str(name)] = {
            "dims": list(map(str, value.dims)),
            "attrs": links | value.attrs | attrs,
            "encoding": {key: value.encoding[key] for key in _PACKING if key in value.encoding},
        }
    if variables:
        labels = {
            "variables": variables,
            "coords": [str(name) for name in coordinates if str(name) in arrays],
            "attrs": dict(getattr(source, "attrs", {})),
        }
        arrays[LABELS] = np.array(json.dumps(labels, default=_plain, skipkeys=True))
    return arrays


_LINKS = ("coordinates", "grid_mapping", "bounds")
"""CF's attributes that name other variables, which xarray moves into `encoding`."""
_PACKING = ("scale_factor", "add_offset")
"""xarray unpacks the values but not their `valid_range`, so the reader needs these too."""


def _dated(values: NDArray[Any]) -> tuple[NDArray[Any], dict[str, str]]:
    """Turn dates of a model's calendar into numbers, with the attributes that CF gives them."""
    if not (values.dtype.hasobject and values.size and hasattr(values.flat[0], "calendar")):
        return values, {}
    import cftime

    attrs = {"units": "seconds since 1970-01-01", "calendar": values.flat[0].calendar}
    return np.asarray(cftime.date2num(values, **attrs)), attrs


def _plain(value: Any) -> Any:
    return value.tolist() if isinstance(value, np.ndarray | np.generic) else str(value)
