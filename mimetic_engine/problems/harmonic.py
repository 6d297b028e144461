"""The harmonic forms: closed, coclosed, and as many as the Betti number."""

from dataclasses import dataclass

from mimetic_engine.arrays import Array
from mimetic_engine.forms.complex import DeRhamComplex
from mimetic_engine.forms.form import Form
from mimetic_engine.solvers.hodge import Hodge
from mimetic_engine.spaces.discretisation import Boundary


@dataclass(frozen=True)
class HarmonicForms:
    """A basis of the harmonic k-forms, with its periods."""

    basis: list[Form]
    """L²-orthonormal."""
    periods: Array
    """`(basis form, generator)`: the integrals over the generators of `Hₖ(Ω, Γ)`."""


def harmonic_forms(
    complex_: DeRhamComplex, k: int, boundary: Boundary = "absolute"
) -> HarmonicForms:
    """Return an L²-orthonormal basis of the harmonic k-forms, which are closed and coclosed.

    The basis is made of the cohomology generators, less their projections on the exact forms.

    Args:
        complex_: The discrete spaces.
        k: The degree.
        boundary: `absolute`, `relative`, or those by boundary name.

    Returns:
        The `basis`, with as many forms as the Betti number, and their `periods`.

    Examples:
        On a ring with radii 1 and 2 the one harmonic 1-form is `dθ / √(2π ln 2)`, so the square
        of its period is `2π / ln 2 = 9.0647…`:

        >>> from mimetic_engine import DeRhamComplex, annulus, harmonic_forms
        >>> found = harmonic_forms(DeRhamComplex(annulus(radii=(1, 2)), order=4), 1)
        >>> len(found.basis), (found.periods**2).round(4)
        (1, array([[9.0647]]))
    """
    complex_.check_degree(k)
    facets = complex_.relative_facets(boundary, k)
    basis = Hodge(complex_, facets).harmonics(k)
    periods = (complex_.generators(k, facets).chains @ basis.T).T
    return HarmonicForms([complex_.form(k, row) for row in basis], periods)
