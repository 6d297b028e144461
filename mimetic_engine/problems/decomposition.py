"""The Hodge decomposition, `form = exact + coexact + harmonic`."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations
from typing import Self

import numpy as np

from mimetic_engine.arrays import Array
from mimetic_engine.errors import InputError
from mimetic_engine.forms.complex import DeRhamComplex
from mimetic_engine.forms.form import Form
from mimetic_engine.linalg.columns import columns_of, side_by_side
from mimetic_engine.linalg.threads import blas_threads
from mimetic_engine.problems.inputs import checked_solves, in_blocks
from mimetic_engine.solvers.hodge import Hodge
from mimetic_engine.spaces.discretisation import Boundary
from mimetic_engine.spaces.mass import Mass


def _orthogonality(mass: Mass, form: Form, parts: Sequence[Form]) -> float:
    present = [part.cochain for part in parts if part.cochain.any()]
    overlaps = [abs(mass.inner(a, b)) for a, b in combinations(present, 2)]
    return max(overlaps) / mass.inner(form.cochain, form.cochain) if overlaps else 0.0


class Decomposition:
    """The three orthogonal parts of a form. The potentials are solved for on first use.

    Attributes:
        form: The form that was decomposed.
        exact: The part that is d of something: a gradient, for a 1-form.
        coexact: The part that is d* of something: a curl, for a 1-form.
        harmonic: The part that is neither, which belongs to the domain's holes.
    """

    def __init__(
        self, form: Form, hodge: Hodge, load: Array, potential: Array, exact: Array, harmonic: Array
    ) -> None:
        self.form, self.hodge = form, hodge
        self._load, self._some_potential = load, potential
        self.exact, self.harmonic = form.with_cochain(exact), form.with_cochain(harmonic)
        self.coexact = form.with_cochain(form.cochain - harmonic - exact)

    @classmethod
    def of_each(cls, forms: Sequence[Form], hodge: Hodge) -> list[Self]:
        """Decompose primal forms of one degree, side by side, in the inner products of `hodge`."""
        k, n = forms[0].degree, hodge.complex.mesh.dimension
        whole = side_by_side([form.cochain for form in forms])
        load = hodge.mass(k) @ whole
        harmonic, potential = hodge.harmonic_part(k, load), whole[:0]
        if k == n:
            exact = whole - harmonic
        elif k == 0:
            exact = hodge.zeros(k, whole)
        else:
            size = np.sqrt(abs(np.sum(load * whole, axis=0)))
            potential = hodge.solve(k - 1, hodge.d_transposed(k - 1, load), size)
            exact = hodge.d(k - 1, potential)
        columns = map(columns_of, (load, potential, exact, harmonic))
        return [cls(form, hodge, *own) for form, *own in zip(forms, *columns, strict=True)]

    def _form(self, k: int, cochain: Array) -> Form:
        return self.form.complex.form(k, cochain).oriented(self.form.orientation)

    @cached_property
    def exact_potential(self) -> Form | None:
        """The φ of least norm with `dφ = exact`; None for a 0-form."""
        hodge, k = self.hodge, self.form.degree - 1
        if k < 0:
            return None
        if k < self.form.complex.mesh.dimension - 1:
            return self._form(k, hodge.without_closed_part(k, self._some_potential))
        flux = hodge.with_divergence(np.zeros(hodge.complex.cells[k]), self.exact.cochain)
        flux = hodge.with_divergence(hodge.without_closed_part(k, flux), self.exact.cochain)
        return self._form(k, flux)

    @cached_property
    def coexact_potential(self) -> Form | None:
        """The β of least norm with `d*β = coexact`, d* being the adjoint; None at top degree."""
        hodge, k = self.hodge, self.form.degree
        if k == self.form.complex.mesh.dimension:
            return None
        load = hodge.mass(k) @ self.coexact.cochain
        return self._form(k + 1, hodge.derivative_for(k, load, hodge.size_of(k, self._load)))

    @property
    def periods(self) -> Array:
        """The integrals of the harmonic part alone over the generators of `Hₖ(Ω, Γ)`."""
        chains = self.form.complex.generators(self.form.degree, self.hodge.facets).chains
        return chains @ self.harmonic.cochain

    @property
    def orthogonality(self) -> float:
        """The largest inner product between two parts, over `‖form‖²`."""
        parts = self.exact, self.coexact, self.harmonic
        return _orthogonality(self.hodge.mass(self.form.degree), self.form, parts)


class Decomposer:
    """The Hodge decomposition of k-forms, prepared once and then applied to many forms.

    The first decomposition finds the harmonic forms and factorises, and later ones reuse that.

    Args:
        complex_: The complex.
        k: The degree of the forms.
        boundary: With `absolute`, the exact part's potential is free, and the other parts have no
            normal component. With `relative`, that potential's trace is zero. A vector's `normal`
            and `tangential` are accepted too, and so is a dictionary by boundary name.
        solves: About how many forms to expect. For many, a costlier preparation pays.

    Examples:
        On an annulus, `(x, y)` is a gradient and `(−y, x)/r²` is harmonic:

        >>> from mimetic_engine import Decomposer, DeRhamComplex, annulus, formula_field
        >>> c = DeRhamComplex(annulus(radii=(1, 2), elements=(2, 8)), order=8)
        >>> decomposer = Decomposer(c, 1)
        >>> for components in [("x", "y"), ("-y/r^2", "x/r^2")]:
        ...     parts = decomposer.decompose(c.reduce(1, formula_field(*components)))
        ...     print(round(parts.harmonic.norm() / parts.form.norm(), 9))
        0.0
        1.0
    """

    def __init__(
        self, complex_: DeRhamComplex, k: int, boundary: Boundary = "absolute", *, solves: int = 30
    ) -> None:
        complex_.check_degree(k)
        self.complex, self.degree = complex_, k
        facets = complex_.relative_facets(boundary, k)
        self._hodge = Hodge(complex_, facets, solves=checked_solves(solves))

    def decompose(self, form: Form) -> Decomposition:
        """Split a k-form of this complex into its exact, coexact and harmonic parts."""
        return self.decompose_many([form])[0]

    @blas_threads()
    def decompose_many(self, forms: Iterable[Form]) -> list[Decomposition]:
        """Split several forms side by side, which costs less than one `decompose` for each."""
        complex_, k = self.complex, self.degree
        own = (complex_.own_form(k, form, "the form to decompose").primal() for form in forms)
        blocks = in_blocks(own, complex_.cells[k])
        return [parts for block in blocks for parts in Decomposition.of_each(block, self._hodge)]


def decompose(form: Form, boundary: Boundary = "absolute") -> Decomposition:
    """Split a form into its exact, coexact and harmonic parts, which are orthogonal in L².

    Args:
        form: A form of any degree, on the primal grid.
        boundary: With `absolute`, the exact part's potential is free. With `relative`, its trace is
            zero. `Decomposer` lists the other choices.

    Returns:
        The parts, with their potentials and periods.

    Examples:
        On the unit disk, `(x − y, y + x)` is the gradient `(x, y)` plus the rotation `(−y, x)`:

        >>> from mimetic_engine import DeRhamComplex, decompose, disk
        >>> v = DeRhamComplex(disk(), order=10).reduce(1, lambda x, y: (x - y, y + x))
        >>> parts = decompose(v)
        >>> parts.exact([[0.5, 0.25]]).round(7), parts.coexact([[0.5, 0.25]]).round(7)
        (array([[0.5 , 0.25]]), array([[-0.25,  0.5 ]]))
    """
    parts = Decomposer(form.complex, form.degree, boundary, solves=1).decompose(form)
    parts.hodge.release()  # The potentials are solves at other degrees.
    return parts


@dataclass(frozen=True)
class FiveParts:
    """The result of `decompose_five`.

    Attributes:
        form: The form that was decomposed.
        parts: The five parts, by name.
        orthogonality: The largest inner product between two parts, over `‖form‖²`.
    """

    form: Form
    parts: dict[str, Form]
    orthogonality: float


def decompose_five(form: Form) -> FiveParts:
    """Separate what the interior drives from what the boundary and the holes do.

    `exact` and `coexact` have potentials that vanish on the boundary, so they come from the
    divergence and the curl inside. `harmonic_absolute` and `harmonic_relative` belong to the
    holes. `harmonic_gradient`, both exact and coexact, is what flows in and out at the boundary.
    This is the Hodge–Morrey–Friedrichs decomposition (Schwarz, 1995).

    Args:
        form: A form on a domain in the plane or in space.
    """
    absolute, relative = decompose(form), decompose(form, "relative")
    mass, inner = form.complex.mass(form.degree), absolute.hodge.harmonics(form.degree)
    for row in relative.hodge.harmonics(form.degree):
        if np.abs(inner @ (mass @ row)).max(initial=0) > 1e-7:
            raise InputError(
                "the five-component split needs a domain in the plane or in space. This one is "
                "closed, periodic or has a handle, so its two harmonic spaces overlap"
            )
    parts = {
        "exact": relative.exact,
        "coexact": absolute.coexact,
        "harmonic_absolute": absolute.harmonic,
        "harmonic_relative": relative.harmonic,
        "harmonic_gradient": absolute.exact - relative.exact - relative.harmonic,
    }
    return FiveParts(form, parts, _orthogonality(mass, form, list(parts.values())))
