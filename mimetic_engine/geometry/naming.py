"""Names for the regions of a mesh, and for the interfaces between them."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from mimetic_engine.arrays import Field, Index, Mask
from mimetic_engine.errors import InputError, place
from mimetic_engine.geometry.maps import as_components, stacked
from mimetic_engine.geometry.mesh import Mesh


def with_names(
    mesh: Mesh, regions: Mapping[str, Field], interfaces: Mapping[str, Sequence[str]]
) -> Mesh:
    """Return the mesh with named regions and interfaces.

    Args:
        mesh: The mesh.
        regions: For each name, a field that is true at the centres of that region's elements.
        interfaces: For each name, the two regions that it lies between; `*` is any other element.
    """
    if not (regions or interfaces):
        return mesh
    mesh = replace(mesh, regions={name: _region(mesh, name, f) for name, f in regions.items()})
    return replace(
        mesh, interfaces={name: _between(mesh, name, p) for name, p in interfaces.items()}
    )


def _region(mesh: Mesh, name: str, inside: Field) -> Index:
    axes, pointer = [np.zeros(1)] * mesh.dimension, getattr(inside, "pointer", None)
    if not callable(inside):
        raise InputError(
            f"the region {name!r} needs a function of the coordinates, or a `formula_field`"
        )
    if name == "*":
        raise InputError("`*` stands for the rest, so it cannot name a region", pointer)
    with np.errstate(all="ignore"):
        values = as_components(inside(*mesh.geometry.position(slice(None), axes)))
    flags = stacked(values, axes, mesh.element_count)[0, 0]
    if not np.isfinite(flags).all():
        where = place(mesh.geometry.point(int(np.isfinite(flags).argmin())))
        raise InputError(f"the formula of the region {name!r} is not finite at {where}", pointer)
    if not flags.any():
        raise InputError(
            f"the region {name!r} holds no element's centre, before any refinement; give the box "
            "`breaks` that follow it",
            pointer,
        )
    return np.flatnonzero(flags)


def _between(mesh: Mesh, name: str, pair: Sequence[str]) -> Index:
    """Return the facets between two regions, one of each pair that is glued together."""

    def members(region: str) -> Mask:
        marked = np.zeros(mesh.element_count, dtype=bool)
        marked[mesh.on_regions({region: True}, False)[0][0]] = True
        return marked

    if name == "*" or name in mesh.boundaries:
        raise InputError(f"{name!r} already stands for a boundary; call the interface otherwise")
    if isinstance(pair, str) or len(pair) != 2:
        raise InputError(f"the interface {name!r} needs the names of two regions")
    # The larger is the outer one, so that a region may lie within the other.
    first, second = sorted(map(members, pair), key=np.count_nonzero)
    second = second & ~first
    joins = mesh.complex.joins
    a, b = mesh.complex.elements_of(joins)
    facets = joins[0, (first[a] & second[b]) | (first[b] & second[a])]
    if not len(facets):
        raise InputError(
            f"the interface {name!r} is empty: {pair[0]!r} and {pair[1]!r} meet along no side",
            "/mesh/interfaces",
        )
    return np.sort(facets)
