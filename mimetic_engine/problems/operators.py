"""The Hodge Laplacian of a problem, built from its materials and its conditions."""

from collections.abc import Mapping, Sequence

import numpy as np

from mimetic_engine.arrays import Array, Field, real
from mimetic_engine.errors import InputError, place, warn
from mimetic_engine.forms.complex import DeRhamComplex
from mimetic_engine.problems.conditions import BoundaryConditions
from mimetic_engine.problems.inputs import FieldLike, Regional, fields_by_region
from mimetic_engine.problems.sources import PointSources, point_sources
from mimetic_engine.solvers.floating_fluxes import FloatingLaplacian
from mimetic_engine.solvers.hodge import Hodge
from mimetic_engine.solvers.mixed import BoundaryData, MixedLaplacian
from mimetic_engine.solvers.raised_reaction import SHIFT, RaisedReaction
from mimetic_engine.solvers.terms import StiffnessTerm, Transfer
from mimetic_engine.spaces.coefficients import Coefficient
from mimetic_engine.spaces.facet_mass import RobinResistance
from mimetic_engine.spaces.mass import Mass
from mimetic_engine.spaces.scalar_mass import ReciprocalMass, ScalarMass

Material = FieldLike | Regional | Sequence[Sequence[float | str]]
"""A scalar, or a symmetric tensor by its rows or as a field; or those by region."""


def coefficient_for(complex_: DeRhamComplex, k: int, given: Material | None) -> Coefficient | None:
    """Return the K that acts on du, or on the gradient of a scalar; None where it is 1."""
    if given is None:
        return None
    scalar = k in (0, complex_.mesh.dimension)
    size = complex_.components(1, "cartesian") if scalar else complex_.components(k + 1)
    coefficient = Coefficient(complex_.mesh, fields_by_region(given, complex_.mesh), size)
    contrast, safe = coefficient.contrast, 1e8 if k else 1e20
    if contrast > 2 * safe:
        warn(
            f"the coefficient varies by a factor of {contrast:.0e}. At degree {k}, rounding can "
            f"spoil the solution beyond {safe:.0e}; compare it with one at a smaller contrast"
        )
    return coefficient


def reaction_for(complex_: DeRhamComplex, given: FieldLike | Regional) -> float | Coefficient:
    """Return a reaction as a number, or as a coefficient that is zero where none is given."""
    if not (callable(given) or isinstance(given, str | Mapping)):
        return float(real(given, "the reaction"))
    fields: dict[str, float | Field] = {"*": 0.0, **fields_by_region(given, complex_.mesh)}
    return Coefficient(complex_.mesh, fields, 1, definite=False, what="reaction")


def density_for(complex_: DeRhamComplex, k: int, given: Material | None) -> Coefficient | None:
    """Return the mass m that acts on a k-form; None where it is 1."""
    if given is None:
        return None
    mesh = complex_.mesh
    return Coefficient(mesh, fields_by_region(given, mesh), complex_.components(k), what="mass")


def laplacian_for(
    conditions: BoundaryConditions,
    k: int,
    masses: Mapping[int, Mass],
    solves: int,
    *,
    curl_curl: bool,
    reaction: float = 0.0,
    terms: Sequence[StiffnessTerm] = (),
) -> MixedLaplacian:
    """Return the operator on `conditions.complex`, with the terms that the conditions add.

    `masses` replace the plain inner products, and `terms` are added at degree 0.
    """
    complex_, transfer = conditions.complex, conditions.transfer
    groups = [part.facets for part in conditions.floating]
    if k == 0:
        terms = [*terms, *([Transfer(transfer)] if transfer else [])]
        hodge = Hodge(complex_, conditions.relative, masses, solves, terms=terms, floating=groups)
        return MixedLaplacian(hodge, k, reaction, curl_curl=curl_curl)
    if curl_curl and (transfer or groups):
        raise InputError("at top degree, `robin` and `floating` need the operator `laplace`")
    if transfer:
        masses = {**masses, k - 1: RobinResistance(complex_, conditions.coefficient, transfer)}
    hodge = Hodge(complex_, conditions.relative, masses, max(solves, len(groups)))
    if groups:
        return FloatingLaplacian(hodge, reaction, groups)
    return MixedLaplacian(hodge, k, reaction, curl_curl=curl_curl)


def raised_reaction(
    conditions: BoundaryConditions,
    laplacian: MixedLaplacian,
    rate: Coefficient,
    term: Mass,
    least: float,
    solves: int,
) -> RaisedReaction | None:
    """Return what inverts a reaction that varies from `least` up, where that can be done.

    `term` is its inner product, and `laplacian` has its largest value in its place.
    """
    hodge, k, material = laplacian.hodge, laplacian.degree, conditions.coefficient
    top = k == hodge.complex.mesh.dimension
    unit = (material.extremes[0] if material else 1) / hodge.complex.mesh.diameter**2
    shift = SHIFT * unit
    if least < 0 or top != laplacian.mixed or shift > laplacian.reaction:
        return None
    if isinstance(term, ScalarMass):
        shift *= least < shift
        masses = {k - 1: hodge.mass(k - 1), k: ReciprocalMass(term, shift)}
    else:
        masses = {k + 1: hodge.mass(k + 1), k: Mass(hodge.complex, k, rate.plus(shift))}
    solves *= 5 if shift else 1
    raised = laplacian_for(conditions, k, masses, solves, curl_curl=not top, reaction=1.0)
    if top:
        raised.reactive = term.diagonal > unit / SHIFT * hodge.mass(k).diagonal
    return RaisedReaction(raised, hodge.mass(k), shift)


def shared_data(
    complex_: DeRhamComplex,
    laplacian: MixedLaplacian,
    conditions: BoundaryConditions,
    sources: PointSources,
    magnets: Array | None,
) -> tuple[BoundaryData, Array | None]:
    """Return the data, and what is added to each load; at top degree, to each cochain.

    `magnets` is the load of the remanence.
    """
    k, hodge, data = laplacian.degree, laplacian.hodge, conditions.data
    added = [point_sources(complex_, k, sources)]
    if k < complex_.mesh.dimension:
        return data, _total([*added, magnets])
    outer = [data.outer, None if magnets is None else -magnets]
    if conditions.jump is not None and laplacian.mixed:
        elements, local = conditions.jump
        lower, upper = hodge.complex.space(k - 1), hodge.complex.space(k)
        outer.append(load := np.zeros(lower.size))
        lower.scatter(hodge.mass(k - 1).in_elements(local, elements), elements, load)
        added.append(cochain := np.zeros(upper.size))
        upper.scatter(-lower.coboundary(local, upper), elements, cochain)
    return data._replace(outer=_total(outer)), _total(added)


def _total(parts: list[Array | None]) -> Array | None:
    present = [part for part in parts if part is not None]
    return sum(present[1:], present[0]) if present else None


def warn_of_cuts(what: str, mass: Mass) -> bool:
    """Warn if a material jumps or peaks inside an element, and tell whether it does."""
    if len(cut := mass.cut_elements):
        more = f", and in {len(cut) - 1:,} more" if len(cut) > 1 else ""
        warn(
            f"the {what} jumps or peaks inside the element at "
            f"{place(mass.complex.mesh.geometry.point(int(cut[0])))}{more}. The mesh cannot hold "
            "that: a thin layer may be all but missed. Let the elements' sides follow it, or refine"
        )
    return len(cut) > 0
