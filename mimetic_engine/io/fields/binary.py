"""Tables from files of named arrays: NPY and NPZ."""

import io
import itertools
import math
import tokenize
import warnings
import zipfile
import zlib

import numpy as np

from mimetic_engine.arrays import Array
from mimetic_engine.errors import InputError, warn
from mimetic_engine.io.fields.names import families, position_family
from mimetic_engine.io.fields.table import MAX_BYTES, MAX_COLUMNS, Table, check_size, quoted

NPY, ZIP = b"\x93NUMPY", b"PK\x03\x04"


def read_npy(data: bytes) -> Table:
    return _lone_array("NPY", _array(data))


def read_npz(data: bytes) -> Table:
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            members = [each for each in archive.infolist() if each.filename.endswith(".npy")]
            if len(members) > MAX_COLUMNS or sum(m.file_size for m in members) > MAX_BYTES:
                raise InputError(
                    f"the archive is over the limit of {MAX_COLUMNS} arrays or "
                    f"{MAX_BYTES >> 30} GiB; save only the coordinates and the field"
                )
            arrays = {}
            for member in members:
                if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
                    raise InputError("the archive is not compressed as numpy compresses it")
                with archive.open(member) as stream:
                    arrays[member.filename[:-4]] = _array(stream.read(member.file_size), True)
    except InputError:
        raise
    except (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError, ValueError, OverflowError):
        raise InputError("this NPZ archive is cut short or corrupt") from None
    arrays = {name: values for name, values in arrays.items() if values.size > 1}
    if not arrays:
        raise InputError("this archive has no arrays of numbers; save a spreadsheet as CSV")
    if len(arrays) == 1:
        return _lone_array("NPZ", *arrays.values())
    return _named_arrays("NPZ", {n: a for n, a in arrays.items() if not a.dtype.names})


def _array(data: bytes, optional: bool = False) -> Array:
    """One NPY file. Its header is checked against its length before anything is allocated."""
    stream = io.BytesIO(data)
    try:
        with warnings.catch_warnings(action="ignore"):
            if np.lib.format.read_magic(stream) == (1, 0):
                shape, fortran, dtype = np.lib.format.read_array_header_1_0(stream)
            else:
                shape, fortran, dtype = np.lib.format.read_array_header_2_0(stream)
    except (ValueError, TypeError, SyntaxError, OverflowError, IndexError, tokenize.TokenError):
        raise InputError("the NPY header is cut short or corrupt") from None
    if dtype.hasobject or not (dtype.kind in "biuf" or dtype.names):
        if optional:
            return np.empty(0)
        raise InputError("the array does not hold real numbers; save it with dtype=float")
    count, held = math.prod(shape), len(data) - stream.tell()
    if min(shape, default=1) < 0 or len(shape) > 32 or count * dtype.itemsize != held:
        raise InputError(
            f"the header promises an array of shape {quoted(str(shape))} but {held:,} bytes "
            "follow; the file is cut short or corrupt"
        )
    if not held:
        return np.empty(0)
    values = np.frombuffer(data, dtype, count, stream.tell())
    return values.reshape(shape, order="F" if fortran else "C")


def _lone_array(name: str, array: Array) -> Table:
    if array.dtype.names:
        fields = {each: array[each] for each in array.dtype.names}
        return _named_arrays(name, {n: a for n, a in fields.items() if a.dtype.kind in "biuf"})
    if array.ndim not in (2, 3, 4):
        raise InputError(
            f"an array of shape {array.shape} is not a table; save one row for each sample, "
            "with its coordinates and then its values"
        )
    if array.shape[0] <= 8 < array.shape[-1] and (array.ndim == 2 or array.shape[0] > 1):
        array = np.moveaxis(array, 0, -1)
    check_size(array.size // array.shape[-1], array.shape[-1])
    if array.ndim > 2 and array.shape[-1] == array.ndim - 1:
        return _named_arrays(name, dict(zip("uvw", np.moveaxis(array, -1, 0), strict=False)))
    return Table(name, array.reshape(-1, array.shape[-1]).astype(float))


def _named_arrays(name: str, arrays: dict[str, Array]) -> Table:
    """Arrays of one shape, perhaps with a further axis of components, or on a grid's axes."""
    columns: dict[str, Array] = {}
    shapes = {values.shape for values in arrays.values()}
    found = families(list(arrays))
    bare = {list(arrays)[c[0]] for f in ("xyz", "uvw") for c in found.get(("", f), {}).values()}
    whole = len(bare) > 1 and all(arrays[each].shape in shapes for each in bare)
    for label, values in arrays.items():
        if values.ndim > 1 and not (whole and label in bare):
            if values.shape[-1] > 3 and values.shape[0] in (2, 3) and not whole:
                values = np.moveaxis(values, 0, -1)
            if values.shape[-1] <= 3 and values.shape not in {arrays[b].shape for b in bare}:
                columns |= _split(label, values)
                continue
        columns[label] = values
    if not columns:
        raise InputError("the file has no arrays of numbers")
    shape = max((values.shape for values in columns.values()), key=math.prod)
    check_size(math.prod(shape), len(columns) + 3)
    found = families(list(columns))
    position = position_family(found)
    if position is None and 1 < len(shape) < 4:
        warn("the file has no coordinates: the array's indices serve, the last one as x")
        columns = dict(zip("xyz", np.indices(shape)[::-1], strict=False)) | columns
    elif position is not None:
        labels = [list(columns)[each[0]] for each in found[position].values()]
        columns |= _spread({label: columns[label] for label in labels}, shape)
    return _table(name, {n: a.ravel() for n, a in columns.items() if a.shape == shape})


def _spread(axes: dict[str, Array], shape: tuple[int, ...]) -> dict[str, Array]:
    """The coordinates at every point of a grid of values, from a list for each axis."""
    if all(values.shape == shape for values in axes.values()):
        return axes
    n = len(shape)
    if all(values.ndim == n > 1 for values in axes.values()):
        try:
            return {label: np.broadcast_to(values, shape) for label, values in axes.items()}
        except ValueError:
            pass
    sizes = [values.size for values in axes.values()]
    orders = [(1, 0), (0, 1)] if n == 2 else itertools.permutations(range(min(n, 3)))
    fitting = [order for order in orders if [shape[axis] for axis in order] == sizes]
    if not fitting or len(sizes) != n:
        raise InputError(
            f"the coordinates {', '.join(axes)} have {sizes} values, which do not fit the field's "
            f"shape {shape}; save one snapshot, with coordinates of the same shape or one per axis"
        )
    if len(fitting) > 1:
        indices = ", ".join(list(axes)[fitting[0].index(axis)] for axis in range(n))
        warn(
            f"the arrays' shape leaves open which index is which; they were read as [{indices}]. "
            "To settle it, save the coordinates with the shape of the field (numpy.meshgrid)"
        )
    return {
        label: np.broadcast_to(values.reshape([-1 if a == axis else 1 for a in range(n)]), shape)
        for (label, values), axis in zip(axes.items(), fitting[0], strict=True)
    }


def _split(name: str, values: Array) -> dict[str, Array]:
    if values.shape[-1] == 1:
        return {name: values[..., 0]}
    return {f"{name}:{j}": values[..., j] for j in range(values.shape[-1])}


def _table(name: str, columns: dict[str, Array], vectors: tuple[str, ...] = ()) -> Table:
    check_size(len(next(iter(columns.values()))), len(columns))
    data = np.stack([values.astype(float) for values in columns.values()], axis=1)
    return Table(name, data, tuple(columns), vectors=vectors)
