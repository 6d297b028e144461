"""How the components' coordinates compare: the same, staggered, or in conflict."""

from collections.abc import Mapping

import numpy as np

from mimetic_engine.errors import InputError
from mimetic_engine.io.fields.datasets.arrangement import shapes
from mimetic_engine.io.fields.datasets.frames import labelling, labels
from mimetic_engine.io.fields.datasets.placement import nearest
from mimetic_engine.io.fields.datasets.roles import (
    AXES,
    Roles,
    dimension_axis,
)
from mimetic_engine.io.fields.datasets.stored import Dataset, Stored, listed


def staggering(dataset: Dataset, parts: Mapping[int, Stored], roles: Roles) -> dict[int, int]:
    """Return for each component the position of the dimension along which it is staggered.

    The result is empty if the components lie at the same points.
    """
    if len(parts) < 2:
        return {}
    u, v = list(parts.values())[:2]
    a, b = nearest(roles, u), nearest(roles, v)
    positions = {}
    for position in range(len(u.dims)):
        lines = [AXES[role] for part, found in ((u, a), (v, b)) for role, each in found.items()
                 if each.dims == (part.dims[position],)]  # fmt: skip
        hints = [*lines, dimension_axis(u.dims[position]), dimension_axis(v.dims[position])]
        if (axis := next((hint for hint in hints if hint is not None), None)) is not None:
            positions[axis] = position
    if not set(list(parts)[:2]) <= positions.keys():
        positions = {0: len(u.dims) - 1, 1: len(u.dims) - 2}
    along = {axis: positions[axis] for axis in parts if positions.get(axis, -1) >= 0}
    level = list(along.values())[:2]
    shared = [role for role in a.keys() & b.keys() if AXES[role] in list(along)[:2]]
    if len(level) < 2:
        return {}
    if all(u.shape[p] == v.shape[p] for p in level):
        if all(u.dims[p] == v.dims[p] for p in level) or shared:
            apart = [role for role in shared if not _same(a[role], b[role])]
            if not apart and len(a) == len(b):
                return {}
            if not _offset_by_half(a, b, apart):
                raise InputError(
                    f"{u.name} and {v.name} lie on different grids: their "
                    f"{listed(a[role].base for role in apart)} differ; interpolate them to one"
                )
    elif any(abs(u.shape[p] - v.shape[p]) > 1 for p in level):
        raise InputError(
            f"the components {shapes(parts)} lie on different grids; interpolate them to one"
        )
    return along


def _first_frame(coordinate: Stored) -> np.ndarray:
    lead = dict.fromkeys(range(len(coordinate.shape) - 2), 0)
    return coordinate.taken(lead).whole().astype(float)


def _same(a: Stored, b: Stored) -> bool:
    if a is b:
        return True
    first, second = _first_frame(a), _first_frame(b)
    if first.ndim == 2 and a.dims[-2:] == b.dims[-2:][::-1]:
        second = second.T
    if first.shape != second.shape:
        return False
    slack = 1e-6 * np.nanmax(np.abs(first))
    return bool(np.allclose(first, second, rtol=0, atol=slack, equal_nan=True))


def _offset_by_half(a: Mapping[str, Stored], b: Mapping[str, Stored], apart: list[str]) -> bool:
    """Whether two sets of coordinates differ along both axes, and by less than a cell."""
    for role in apart:
        first, second = _first_frame(a[role]), _first_frame(b[role])
        if first.shape != second.shape:
            return False
        step = sum(np.nanmedian(np.abs(np.diff(first, axis=axis))) for axis in range(first.ndim))
        if not np.nanmedian(np.abs(first - second)) < 0.75 * step:
            return False
    flat = all(len(a[role].shape) == 1 for role in apart)
    return not flat or len(apart) != 1


def check_frames(dataset: Dataset, parts: Mapping[int, Stored], positions: list[int]) -> None:
    """Refuse components whose times or levels, at these positions of their dimensions, differ."""
    first, *others = parts.values()
    for other in others:
        for p in positions:
            a, b = (labelling(dataset, each, each.dims[p]) for each in (first, other))
            same = first.shape[p] == other.shape[p]
            if (
                same
                and a is not None
                and b is not None
                and (a.origin, a.name) != (b.origin, b.name)
            ):
                one, two = labels(a.whole(), a.attrs), labels(b.whole(), b.attrs)
                numbers = not isinstance(one[0], str) and not isinstance(two[0], str)
                same = bool(np.allclose(one, two, rtol=1e-6, atol=0)) if numbers else one == two
            if not same:
                raise InputError(
                    f"{first.name} and {other.name} differ in their {first.dims[p]}; give "
                    "components of the same times and levels, or pick one with `select`"
                )
