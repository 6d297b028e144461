"""The harmonic forms: closed, coclosed, and as many as the Betti number."""

from dataclasses import dataclass

from mimetic_engine.arrays import Array
from mimetic_engine.forms.complex import DeRhamComplex
from mimetic_engine.forms.form import Form
from mimetic_engine.solvers.hodge import Hodge
from mimetic_engine.spaces.discretisation import Boundary


@dataclass(frozen=True)
class HarmonicForms:
    basis: list[Form]
    """L²-orthonormal."""
    periods: Array
    """`(basis form, generator)`: the integrals over the generators of `Hₖ(Ω, Γ)`."""


def harmonic_forms(
    complex_: DeRhamComplex, k: int, boundary: Boundary = "absolute"
) -> HarmonicForms:
    """The cohomology generators, less their projections on the exact forms."""
    complex_.check_degree(k)
    facets = complex_.relative_facets(boundary)
    basis = Hodge(complex_, facets).harmonics(k)
    periods = (complex_.generators(k, facets).chains @ basis.T).T
    return HarmonicForms([complex_.form(k, row) for row in basis], periods)
