"""The circulation and the flux of a plane 1-form round each loop of the boundary."""

from dataclasses import dataclass

import numpy as np

from mimetic_engine.arrays import Field
from mimetic_engine.errors import InputError
from mimetic_engine.forms.form import Form
from mimetic_engine.geometry.maps import stacked
from mimetic_engine.polynomials import gauss
from mimetic_engine.spaces.boundary_loads import facet_integrals, facet_totals, outward_signs
from mimetic_engine.spaces.loads import values_of


@dataclass(frozen=True)
class Loop:
    """A connected part of the boundary of a plane domain, with a field's integrals round it."""

    names: list[str]
    hole: bool
    circulation: float
    """Counter-clockwise."""
    flux: float
    """Out of the loop: for a hole, into the domain."""


def boundary_loops(form: Form, field: Field | None = None) -> list[Loop]:
    """Return the circulation and the flux of a plane 1-form round each loop of the boundary.

    A wall that closes only through a periodic seam is no hole, and runs with the domain on its
    left.

    Args:
        form: A 1-form on a 2D mesh in the plane.
        field: The formula that the form was reduced from, if there is one. A 1-form holds its
            circulations exactly, but not its fluxes, which then come from this.

    Returns:
        The outer loops first, then the holes, each from left to right.

    Examples:
        By Stokes's theorem, the rotation `(−y, x)` has the circulation `2π r²` round a circle:

        >>> from math import pi
        >>> from mimetic_engine import DeRhamComplex, annulus, boundary_loops
        >>> c = DeRhamComplex(annulus(radii=(1, 2)), order=2)
        >>> loops = boundary_loops(c.reduce(1, lambda x, y: (-y, x)))
        >>> [(loop.names, loop.hole, round(loop.circulation / pi, 9)) for loop in loops]
        [(['outer'], False, 8.0), (['inner'], True, 2.0)]
    """
    complex_, mesh = form.complex, form.complex.mesh
    if (form.degree, mesh.dimension, mesh.space_dimension) != (1, 2, 2):
        raise InputError("loops belong to a 1-form in the plane")
    facets = mesh.complex.boundary_facets
    if not len(facets):
        return []
    loops, outward = mesh.complex.of_facets(facets).bodies, outward_signs(complex_, facets)

    points, weights = gauss(complex_.fine_gauss_points)
    curve = mesh.geometry.facets(facets)
    x, y = stacked(curve.position(slice(None), [points]), [points], len(facets))
    slopes = [row[0] for row in curve.jacobian(slice(None), [points])]
    dx, dy = stacked(slopes, [points], len(facets)) * weights[:, None] * outward
    area, *gap = (np.bincount(loops, v.sum(axis=0)) for v in ((x - x.mean()) * dy, dx, dy))
    hole = (area < 0) & (np.hypot(*gap) < 1e-6 * mesh.diameter)

    turn = np.where(hole, -1, 1)
    circulation = turn * np.bincount(loops, facet_totals(complex_, form.cochain, facets))
    vector = form.values if field is None else values_of(complex_, field, 2)
    through = facet_integrals(complex_, 1, facets, vector, "flux").values.sum(axis=0)
    flux = turn * np.bincount(loops, through * outward)
    middles = [np.bincount(loops, c.mean(axis=0)) / np.bincount(loops) for c in (y, x)]
    order = np.lexsort((*middles, hole))
    touched = {name: set(loops[np.isin(facets, own)]) for name, own in mesh.boundaries.items()}
    return [
        Loop(
            sorted(name for name, found in touched.items() if i in found),
            bool(hole[i]),
            float(circulation[i]),
            float(flux[i]),
        )
        for i in order
    ]
