"""The Hodge decomposition, `form = exact + coexact + harmonic`."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations

import numpy as np

from mimetic_engine.arrays import Array
from mimetic_engine.errors import InputError
from mimetic_engine.forms.form import Form
from mimetic_engine.solvers.hodge import Hodge
from mimetic_engine.spaces.discretisation import Boundary
from mimetic_engine.spaces.mass import Mass


def _orthogonality(mass: Mass, form: Form, parts: Sequence[Form]) -> float:
    present = [part.cochain for part in parts if part.cochain.any()]
    overlaps = [abs(mass.inner(a, b)) for a, b in combinations(present, 2)]
    return max(overlaps) / mass.inner(form.cochain, form.cochain) if overlaps else 0.0


class Decomposition:
    """The three orthogonal parts of `form`. The potentials are solved for on first use."""

    def __init__(self, form: Form, hodge: Hodge) -> None:
        self.form = form = form.primal()
        self.hodge = hodge
        k, n, whole = form.degree, form.complex.mesh.dimension, form.cochain
        self._load = hodge.mass(k) @ whole
        self._size = float(np.sqrt(abs(np.sum(self._load * whole))))
        harmonic = hodge.harmonic_part(k, self._load)
        if k == n:
            exact = whole - harmonic
        elif k == 0:
            exact = np.zeros(len(whole))
        else:
            self._some_potential = hodge.solve(
                k - 1, hodge.d_transposed(k - 1, self._load), self._size
            )
            exact = hodge.d(k - 1, self._some_potential)
        self.exact, self.harmonic = form.with_cochain(exact), form.with_cochain(harmonic)
        self.coexact = form.with_cochain(whole - harmonic - exact)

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
        """The integrals of the harmonic part over the generators of `Hₖ(Ω, Γ)`."""
        chains = self.form.complex.generators(self.form.degree, self.hodge.facets).chains
        return chains @ self.harmonic.cochain

    @property
    def orthogonality(self) -> float:
        """The largest inner product between two parts, over `‖form‖²`."""
        parts = self.exact, self.coexact, self.harmonic
        return _orthogonality(self.hodge.mass(self.form.degree), self.form, parts)


def decompose(form: Form, boundary: Boundary = "absolute") -> Decomposition:
    """With `absolute`, the exact part's potential is free; with `relative`, its trace is zero."""
    parts = Decomposition(form, Hodge(form.complex, form.complex.relative_facets(boundary)))
    parts.hodge.release()  # The potentials are solves at other degrees.
    return parts


@dataclass(frozen=True)
class FiveParts:
    form: Form
    parts: dict[str, Form]
    orthogonality: float


def decompose_five(form: Form) -> FiveParts:
    """Separate what the interior drives from what the boundary and the holes do.

    `exact` and `coexact` have potentials that vanish on the boundary, so they come from the
    divergence and the curl inside. `harmonic_absolute` and `harmonic_relative` belong to the
    holes. `harmonic_gradient`, both exact and coexact, is what flows in and out at the boundary.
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
