"""Forms on the dual grid, and the stars of forms on either grid."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property
from typing import TYPE_CHECKING, NoReturn

import numpy as np

from mimetic_engine.arrays import Array
from mimetic_engine.errors import InputError
from mimetic_engine.forms.form import Form, GridName, Orientation
from mimetic_engine.geometry.frames import Proxy
from mimetic_engine.geometry.maps import Elements, Vector
from mimetic_engine.linalg.tensors import dot
from mimetic_engine.spaces.grids import grid_of, rebase
from mimetic_engine.spaces.star import star_at, star_sign, unstar_elements

if TYPE_CHECKING:
    from mimetic_engine.forms.complex import DeRhamComplex


class _Derived(Form):
    """A form that is held otherwise than by its cochain, which is worked out when asked for."""

    def __init__(
        self, complex_: DeRhamComplex, degree: int, proxy: Proxy | None, orientation: Orientation
    ) -> None:
        proxy = proxy or complex_.proxy(degree)
        vars(self).update(complex=complex_, degree=degree, proxy=proxy, orientation=orientation)

    def with_cochain(self, cochain: Array) -> NoReturn:
        raise InputError("a cochain does not settle this form; take form.to('primal') first")


class DualForm(_Derived):
    """A form on the dual grid.

    `local` holds its integrals over the cells of each element's extended Gauss grid,
    `(cell, element)`, with the corners as auxiliary values.
    """

    def __init__(
        self,
        complex_: DeRhamComplex,
        degree: int,
        local: Array,
        proxy: Proxy | None = None,
        orientation: Orientation = "outer",
    ) -> None:
        complex_.mesh.require_orientation("a form on the dual grid")
        super().__init__(complex_, degree, proxy, orientation)
        self.local = local

    @property
    def grid(self) -> GridName:
        return "dual"

    @cached_property
    def cochain(self) -> Array:
        """The integrals over the cells of `complex.dual`."""
        return self.complex.dual.cochain(self.degree, self.local)

    def reference_values(self, elements: Elements, axes: Sequence[Array]) -> Vector:
        extended = grid_of("extended", self.complex.order)
        return extended.reconstruct(self.degree, self.local[:, elements], axes)

    def joined(self) -> Array:
        """Return the cochain on `complex.dual.extended`, with the mean on shared cells."""
        return self.complex.extended_space(self.degree).average(self.local)

    def dual_integrals(self) -> Array:
        return self.local

    def _d(self) -> Form:
        k, complex_ = self.degree, self.complex
        cochain = complex_.dual.extended.incidence(k) @ self.joined()
        local = complex_.extended_space(k + 1).gather(cochain, slice(None))
        return DualForm(complex_, k + 1, local, orientation=self.orientation)

    def _with_local(self, local: Array) -> Form:
        return DualForm(self.complex, self.degree, local, self.proxy, self.orientation)

    def _times(self, number: float) -> Form:
        return self._with_local(self.local * number)

    def _plus(self, other: Form) -> Form:
        return self._with_local(self.local + other.dual_integrals())


class Starred(_Derived):
    """The Hodge star `⋆base`, point by point and with no approximation, on the other grid.

    It is expanded in that grid's basis (π_M) only where d, a trace or a sum needs that:
    by `R̃ ⋆ I` on the dual grid, and by ± the inverse of that on the primal one.
    """

    _polynomial = False

    def __init__(self, base: Form, proxy: Proxy | None = None) -> None:
        base.complex.mesh.require_orientation("the Hodge star")
        orientation: Orientation = "outer" if base.orientation == "inner" else "inner"
        super().__init__(
            base.complex, base.complex.mesh.dimension - base.degree, proxy, orientation
        )
        self.base = base

    @property
    def grid(self) -> GridName:
        return "dual" if self.base.grid == "primal" else "primal"

    @property
    def cochain(self) -> Array:
        return self._on_own_grid().cochain

    def reference_values(self, elements: Elements, axes: Sequence[Array]) -> Vector:
        values = self.base.reference_values(elements, axes)
        with np.errstate(all="ignore"):
            rows = star_at(self.complex, self.base.degree, elements, axes)
            return [dot(row, values) for row in rows]

    def star(self) -> Form:
        sign = star_sign(self.complex.mesh.dimension, self.degree)
        return (self.base * sign).oriented("outer" if self.orientation == "inner" else "inner")

    def norm(self) -> float:
        return self.base.norm()

    def dual_integrals(self) -> Array:
        return self._expanded.dual_integrals() if self.grid == "dual" else super().dual_integrals()

    @cached_property
    def _expanded(self) -> Form:
        complex_, k, n = self.complex, self.degree, self.complex.mesh.dimension
        if not isinstance(self.base, DualForm):
            return DualForm(complex_, k, self._reduced("extended"))
        grids = grid_of("extended", complex_.order), grid_of("dual", complex_.order)
        local = unstar_elements(complex_, k, rebase(n, n - k, self.base.local, *grids))
        return complex_.from_local(k, star_sign(n, k) * local.T)

    def _on_own_grid(self) -> Form:
        return self._expanded.oriented(self.orientation).with_proxy(self.proxy)

    def _d(self) -> Form:
        return self._on_own_grid().d()

    def _with_base(self, base: Form) -> Form:
        return Starred(base, self.proxy).oriented(self.orientation)

    def _times(self, number: float) -> Form:
        return self._with_base(self.base * number)

    def _plus(self, other: Form) -> Form:
        if isinstance(other, Starred):
            return self._with_base(self.base._plus(other.base))
        return self._on_own_grid()._plus(other)
