"""What a job left to a default that decides the physics."""

from collections.abc import Collection, Mapping
from typing import Any

import numpy as np

from mimetic_engine.arrays import Index
from mimetic_engine.errors import warn
from mimetic_engine.geometry.mesh import Mesh
from mimetic_worker.specs.materials import regions_of

_MOST_NAMES = 12


def _left_out(groups: Mapping[str, Index], named: Collection[str]) -> list[str]:
    """Return the groups that hold the members outside all of the `named` ones."""
    if "*" in named:
        return []
    taken = np.concatenate(
        [np.zeros(0, dtype=int), *(groups[name] for name in named if name in groups)]
    )
    names = []
    # Smaller groups go first, so that one that merely unites others is not listed.
    for name in sorted(groups, key=lambda name: len(groups[name])):
        if not np.isin(groups[name], taken).all():
            names.append(name)
            taken = np.concatenate([taken, groups[name]])
    return [name for name in groups if name in names]


def _listed(names: list[str]) -> str:
    more = f" and {len(names) - _MOST_NAMES} more" if len(names) > _MOST_NAMES else ""
    return ", ".join(map(repr, names[:_MOST_NAMES])) + more


def _absolute(degree: int, dimension: int) -> str:
    if degree in (0, dimension):
        return "the value 0" if degree else "no flux"
    return f"no {'normal' if degree == 1 else 'tangential'} component"


def boundary_defaults(job: Any, mesh: Mesh, degree: int | None) -> dict[str, str]:
    """Return what each boundary holds that the job gives no condition. A flow has no `degree`.

    Where such a boundary holds a pressure at zero, which a wall does not, there is also a warning.
    """
    named = job.boundary if isinstance(job.boundary, Mapping) else None
    if named is None and "boundary" in job.model_fields_set and job.boundary is not None:
        return {}
    names = _left_out(mesh.boundaries, named or ())
    names = [name for name in names if np.isin(mesh.boundaries[name], mesh.surface_facets).any()]
    holds = "no slip" if degree is None else _absolute(degree, mesh.dimension)
    if getattr(job, "reference", None) is not None and job.forcing is None:
        holds = f"the reference's data, in place of {holds}"
    elif names and named and degree == mesh.dimension:
        warn(
            f"no condition is given on {_listed(names)}. At this degree the value is then held at "
            '0 there, so fluid or heat passes through; for a closed wall, add "*": "flux"'
        )
    return dict.fromkeys(names, holds)


def coefficient_defaults(given: Any, mesh: Mesh, what: str = "coefficient") -> dict[str, float]:
    """Return the regions that a coefficient by region leaves out, which get 1, and warn of them."""
    if (coefficient := regions_of(given)) is None or "*" in coefficient:
        return {}
    names = _left_out(mesh.regions, coefficient)
    grouped = np.unique(np.concatenate(list(mesh.regions.values())))
    places = [_listed(names)] * bool(names)
    if len(grouped) < mesh.element_count:
        names, places = [*names, "*"], [*places, "the elements in no region"]
    if names:
        warn(
            f"no {what} is given for {' or for '.join(places)}, so it is 1 there; "
            'name each region, or give "*" for the rest'
        )
    return dict.fromkeys(names, 1.0)


def defaults(**found: Mapping[str, Any]) -> dict[str, Any]:
    """Return the summary's entry `defaults`, by the job's field; none if nothing was left out."""
    present = {field: values for field, values in found.items() if values}
    return {"defaults": present} if present else {}
