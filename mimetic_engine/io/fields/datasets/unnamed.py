"""Names for the axes of plain arrays, found by matching their shapes with the coordinates'."""

import itertools
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from mimetic_engine.errors import InputError, warn
from mimetic_engine.io.fields.datasets.roles import AXES, Roles, is_time
from mimetic_engine.io.fields.datasets.stored import Dataset, Stored, in_memory
from mimetic_engine.io.fields.names import split_unit

Axes = tuple[int, ...]
_LEVELS = ("level", "levels", "lev", "plev", "depth", "height", "member", "frame", "frames")


def name_axes(dataset: Dataset, field: Stored, places: Roles) -> tuple[tuple[str, ...], Roles]:
    """Name the axes of a field, and put its coordinates on them.

    Where the shapes fit in several ways, the usual one is taken, with a warning.

    Args:
        dataset: The source, in which further arrays such as `t` may label the other axes.
        field: An array whose axes may have no names.
        places: One coordinate for each role: an axis, a meshgrid or a list of points.

    Returns:
        The field's dimensions, and the coordinates with theirs.
    """
    dims, placed = list(field.dims), []
    if places:
        chosen = _choose(dataset, field, places)
        flat = [each.squeezed() if len(each.squeezed().shape) == len(axes) else each
                for (_, each), axes in zip(places, chosen, strict=True)]  # fmt: skip
        flat, chosen = _as_axes(flat, chosen)
        for each, axes in zip(flat, chosen, strict=True):
            own = _in_space(dataset, field, axes, len(places))
            names = [split_unit(each.base)[0].replace(":", "_")]
            if len(own) > 1 or chosen.count(axes) > 1:
                names = ["row"] if len(own) == 1 else list("kji"[-len(own) :])
            for axis, name in zip(own, names, strict=False):
                dims[axis] = dims[axis] or name
        placed = [
            (role, each, axes) for (role, _), each, axes in zip(places, flat, chosen, strict=True)
        ]
    name_frames(dataset, field.shape, dims)
    return tuple(dims), [
        (role, replace(each, dims=tuple(dims[axis] for axis in axes)))
        for role, each, axes in placed
    ]


def _in_space(dataset: Dataset, field: Stored, axes: Axes, most: int) -> Axes:
    """A coordinate's axes without those of frames, for each of which it was saved again."""
    own = tuple(axis for axis in axes if not field.dims[axis].startswith("frame"))
    return own[:most] if dataset.frames_last else own[-most:]


def name_frames(dataset: Dataset, shape: Sequence[int], dims: list[str]) -> None:
    """Name each axis that is still unnamed after a list of times or levels of its length."""
    lists = [each for each in dataset.variables if len(each.squeezed().shape) <= 1]
    lists = [e for e in lists if e.shape and (is_time(e) or e.base.lower() in _LEVELS)]
    for axis in (axis for axis, dim in enumerate(dims) if not dim):
        fitting = [each.base for each in lists if each.size == shape[axis]]
        spare = (f"frame{n or ''}" for n in itertools.count())
        dims[axis] = next(name for name in itertools.chain(fitting, spare) if name not in dims)


def _placings(field: Stored, coordinate: Stored, sparse: bool) -> list[Axes]:
    """The sets of the field's axes along which a coordinate could run."""
    if sparse:
        start = len(field.shape) - len(coordinate.shape)
        return [tuple(start + axis for axis, n in enumerate(coordinate.shape) if n > 1)]
    if coordinate.shape == field.shape and not any(coordinate.dims):
        return [tuple(range(len(field.shape)))]
    each = coordinate.squeezed()
    dims = each.dims
    if dims == ("",) and each.base in field.dims:
        dims = (each.base,)
    return [
        axes
        for axes in itertools.combinations(range(len(field.shape)), len(each.shape))
        if tuple(field.shape[axis] for axis in axes) == each.shape
        and all(
            dim in ("", field.dims[a]) or not field.dims[a]
            for a, dim in zip(axes, dims, strict=True)
        )
    ]


def _choose(dataset: Dataset, field: Stored, places: Roles) -> list[Axes]:
    shape, arrays = field.shape, [each for _, each in places]
    if len(shape) > 8:
        raise InputError(f"an array with {len(shape)} axes is no flow; keep at most 8")
    tail = shape[-len(arrays[0].shape) :]
    sparse = len({each.shape for each in arrays}) > 1 and all(
        len(each.shape) == len(tail) > 1
        and all(n in (1, m) for n, m in zip(each.shape, tail, strict=True))
        for each in arrays
    )
    times = [each.size for each in dataset.variables if each.shape and is_time(each)]
    ranked = []
    for option in itertools.product(*(_placings(field, each, sparse) for each in arrays)):
        spans = [_in_space(dataset, field, axes, len(shape)) for axes in option]
        lines = [axes for axes in spans if len(axes) == 1]
        tangled = any(a != b and set(a) & set(b) for a, b in itertools.combinations(spans, 2))
        if not all(spans) or (tangled and not sparse) or 1 < len(set(lines)) < len(lines):
            continue
        used = sorted({axis for axes in spans for axis in axes})
        rest = [n for axis, n in enumerate(shape) if axis not in used]
        fit = (-len(used), not set(times) & set(rest), used[-1] - used[0] >= len(used))
        end = used[0] if dataset.frames_last else -used[-1]
        ranked.append((fit, end, _habit(spans, dataset), option))
    if not ranked:
        sizes = [each.shape[0] if len(each.shape) == 1 else each.shape for each in arrays]
        raise InputError(
            f"the coordinates {', '.join(each.name for each in arrays)} have {sizes} values, which "
            f"do not fit the field's shape {shape}; give coordinates of the field's shape, or one "
            "list for each axis"
        )
    ranked.sort()
    best = ranked[0][-1]
    if len(ranked) > 1 and ranked[1][0] == ranked[0][0]:
        names = {a: each.base for each, axes in zip(arrays, best, strict=True) for a in axes}
        grid = len(set(best)) == len(best)
        warn(
            "the arrays' shape leaves open which index is which; they were read as ["
            + ", ".join(
                (names[a] if grid else "space") if a in names else "frame"
                for a in range(len(shape))
            )
            + "]. To settle it, save the coordinates with the shape of the field (numpy.meshgrid)"
        )
    return list(best)


def _habit(option: Sequence[Axes], dataset: Dataset) -> int:
    """How unusual this order of the coordinates is; 0 for the most usual."""
    if dataset.steady and len(option) == 3:
        return 0  # The axes are then taken in rising order, as far as they fit.
    order = tuple(int(i) for i in np.argsort([axes[0] for axes in option], kind="stable"))
    usual: list[Axes] = [(1, 0), (1, 0, 2)] if dataset.frames_last else [(1, 0)]
    usual += [(0, 1, 2), (2, 1, 0), (1, 0, 2)]
    return usual.index(order) if order in usual else len(usual)


def _as_axes(arrays: list[Stored], chosen: list[Axes]) -> tuple[list[Stored], list[Axes]]:
    """Meshgrids as the lists that they were made from, if that is how they were made."""
    if any(
        len(axes) != len(arrays) or any(each.dims)
        for each, axes in zip(arrays, chosen, strict=True)
    ):
        return arrays, chosen
    lines = [as_line(each) for each in arrays]
    found = [line for line in lines if line is not None]
    if len({axis for axis, _ in found}) < len(arrays):
        return arrays, chosen
    return [line for _, line in found], [(chosen[0][axis],) for axis, _ in found]


def as_line(coordinate: Stored) -> tuple[int, Stored] | None:
    """If a coordinate varies along one axis only, return that axis and its values there."""
    values = coordinate.whole()
    for axis in range(values.ndim):
        line = values[tuple(slice(None) if a == axis else slice(1) for a in range(values.ndim))]
        if (values == line).all():
            attrs = {k: v for k, v in coordinate.attrs.items() if k in ("units", "standard_name")}
            return axis, in_memory(coordinate.name, line.ravel(), [coordinate.dims[axis]], attrs)
    return None


def name_staggered(
    dataset: Dataset, parts: Mapping[int, Stored], places: Roles
) -> tuple[dict[int, Stored], Roles]:
    """Name the axes of plain components that are each one longer along their own direction.

    The coordinates may be those of the cells' centres, of their faces or of their corners.
    """
    shapes = np.array([each.shape for each in parts.values()])
    cells = shapes.min(axis=0)
    extra = shapes - cells
    if (extra.sum(axis=1) != 1).any() or extra.sum(axis=0).max() > 1:
        raise InputError(
            f"the components {', '.join(each.name for each in parts.values())} have the shapes "
            f"{', '.join(str(each.shape) for each in parts.values())}; give them one shape, or "
            "on a staggered grid make each one longer along its own direction"
        )
    along = dict(zip(parts, extra.argmax(axis=1).tolist(), strict=True))
    sizes = {AXES[role]: each.squeezed().shape for role, each in places}
    fits = all(
        n[0] - cells[along[a]] in (0, 1) for a, n in sizes.items() if len(n) == 1 and a in along
    )
    if len(parts) == 2 and not fits:  # the inner faces only, as ROMS has them
        along = dict(zip(along, list(along.values())[::-1], strict=True))
        cells = shapes.max(axis=0)
    dims = [""] * len(cells)
    for axis, position in along.items():
        dims[position] = "xyz"[axis]
    name_frames(dataset, cells.tolist(), dims)

    def on(each: Stored, positions: Sequence[int]) -> Stored:
        if len(positions) != len(each.shape) or (abs(cells[positions] - each.shape) > 1).any():
            raise InputError(
                f"{each.name} has the shape {each.shape}, which does not fit the staggered grid's "
                f"{tuple(cells.tolist())} cells"
            )
        lengths = zip(positions, each.shape, strict=True)
        return replace(each, dims=tuple(dims[p] + "_face" * int(n != cells[p]) for p, n in lengths))

    placed = [
        (role, on(flat, [along[AXES[role]]] if len(flat.shape) == 1 else sorted(along.values())))
        for role, each in places
        if AXES[role] in along and (flat := each.squeezed())
    ]
    return {axis: on(each, list(range(len(cells)))) for axis, each in parts.items()}, placed
