"""The parts on which a scalar floats, such as conductors that carry a given charge."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mimetic_engine.arrays import Index
from mimetic_engine.errors import InputError, place
from mimetic_engine.spaces.discretisation import Discretisation, joined_facets
from mimetic_engine.topology.complex import classes


class FloatingPart(NamedTuple):
    """Facets with one unknown value, their names, and the flux that leaves through them."""

    facets: Index
    names: list[str]
    outflow: float


def floating_parts(
    complex_: Discretisation, groups: Sequence[tuple[Index, str, float]], fixed: Index
) -> list[FloatingPart]:
    """Join the groups that touch, each given by its facets, name and outflow.

    Raises:
        InputError: A group touches the `fixed` facets, on which the value is given.
    """
    if not groups:
        return []
    cells, mesh = complex_.subdivision, complex_.mesh
    nodes = [np.unique(cells.on_facets(0, facets).cells) for facets, _, _ in groups]
    held = cells.mask(0, fixed)
    for own, (_, name, _) in zip(nodes, groups, strict=True):
        if held[own].any():
            node = own[held[own].argmax()]
            touching = fixed[(cells.on_facets(0, fixed).cells == node).any(axis=1)]
            named = (*mesh.boundaries.items(), *mesh.interfaces.items())
            other = next((n for n, facets in named if np.isin(touching, facets).any()), "*")
            raise InputError(
                f"{name!r} cannot float: at {place(complex_.node_points()[node])} it touches "
                f"{other!r}, where the value is fixed. Give it that value too, or give {other!r} "
                "a flux",
                "/boundary",
            )
    owners = np.repeat(np.arange(len(nodes)), [len(own) for own in nodes])
    members, places = np.unique(np.concatenate(nodes), return_inverse=True)
    labels = classes(len(nodes) + len(members), owners, len(nodes) + places)[: len(nodes)]
    parts: dict[int, list[tuple[Index, str, float]]] = {}
    for label, group in zip(labels, groups, strict=True):
        parts.setdefault(label, []).append(group)
    return [
        FloatingPart(joined_facets(facets), list(dict.fromkeys(names)), sum(outflows))
        for facets, names, outflows in (zip(*own, strict=True) for own in parts.values())
    ]
