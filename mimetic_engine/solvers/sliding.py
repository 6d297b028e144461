"""The walls along which a fluid slides: its velocity there, and the vorticity that this gives.

The vorticity's equation, tested on such a wall, leaves over the moments r of `λ = n × u`. Where the
wall has no shear stress, `ω × n = 2 S u` for its shape operator S (Mitrea and Monniaux, 2009).
"""

from collections.abc import Callable
from functools import cached_property

import numpy as np
from scipy import sparse

from mimetic_engine.arrays import Array, Index
from mimetic_engine.geometry.maps import Matrix
from mimetic_engine.linalg.elements import ElementSystem, Side, Term
from mimetic_engine.spaces.curvature import WallShape
from mimetic_engine.spaces.discretisation import Discretisation
from mimetic_engine.spaces.space import bases_at
from mimetic_engine.topology import cube

_FLAT = 1e-8


class SlidingWalls:
    """The traces of (n−2)-forms on `facets`, of which those in `free` have no shear stress.

    The others have a given vorticity. Loads and cochains are those of the whole complex.
    """

    def __init__(self, complex_: Discretisation, facets: Index, free: Index) -> None:
        self.complex, self.facets, self.free = complex_, facets, np.isin(facets, free)
        self._k = complex_.mesh.dimension - 2
        on_walls, on_axis = (
            complex_.subdivision.mask(self._k, f) for f in (facets, complex_.mesh.axis_facets)
        )
        self._traced = on_walls & ~on_axis
        self.cells = np.flatnonzero(self._traced)

    @cached_property
    def shape(self) -> WallShape:
        """The walls' normal and curvature."""
        return WallShape(self.complex, self.facets)

    @cached_property
    def curved(self) -> bool:
        """Whether a wall without shear stress has vorticity."""
        return bool(self.free.any()) and self.shape.bend(self.free) > _FLAT

    def _assembled(self, weights: Matrix) -> sparse.csr_array:
        """Assemble `∮ Σ weights[I][J] a[I] b[J]` on `cells`, for reference components."""
        complex_, k, grid = self.complex, self._k, self.shape.grid
        pair = bases_at(complex_.order, [grid.points])[0]
        sides = [
            Side(rows.start, tuple(pair[a in axes] for a in range(k + 1)))
            for axes, rows, _ in cube.blocks(k + 1, k, complex_.order)
        ]
        finite: Array = np.nan_to_num(np.array(weights), posinf=0, neginf=0)

        def terms(facets: Index) -> list[Term]:
            return [
                Term(row, column, finite[i, j][..., facets])
                for i, row in enumerate(sides)
                for j, column in enumerate(sides)
            ]

        cells, signs = complex_.subdivision.on_facets(k, self.facets)
        unknowns = np.where(self._traced[cells], np.searchsorted(self.cells, cells), -1)
        none = np.zeros((0, 0), dtype=int)
        return ElementSystem(len(self.cells), unknowns, signs, terms, none, none).assembled()

    @cached_property
    def mass(self) -> sparse.csr_array:
        """The walls' mass matrix, on `cells`."""
        with np.errstate(all="ignore"):
            frame, weights = self.shape.grid.frame, self.shape.weights
            matrix = self._assembled(frame.inner_product(self._k, "cartesian", weights, None))
        diagonal = matrix.diagonal()
        return matrix + sparse.diags_array(np.where(diagonal > 0, 0, diagonal.max(initial=0) or 1))

    @cached_property
    def _inverse_mass(self) -> Callable[[Array], Array]:
        from scipy.sparse.linalg import splu

        options = {"SymmetricMode": True}
        return splu(self.mass.tocsc(), "MMD_AT_PLUS_A", diag_pivot_thresh=0, options=options).solve

    @cached_property
    def _bending(self) -> sparse.csr_array:
        """The matrix of `∮ 2 u · S v`, in terms of `n × u` and `n × v`."""
        form, frame = self.shape.second_form, self.shape.grid.frame
        adjugate = [[form[1, 1], -form[0, 1]], [-form[0, 1], form[0, 0]]] if self._k else form
        with np.errstate(all="ignore"):
            scale = 2 * self.free * self.shape.weights / frame.volume
            return self._assembled([[entry * scale for entry in row] for row in adjugate])

    def _spread(self, values: Array) -> Array:
        cochain = np.zeros(self.complex.cells[self._k])
        cochain[self.cells] = values
        return cochain

    def tangential_velocity(self, residual: Array) -> Array:
        """Return the cochain of `n × u` on the walls, given `M ω − δᵀM u + outer`."""
        return self._spread(self._inverse_mass(residual[self.cells]))

    def vorticity(self, residual: Array) -> Array:
        """Return the wall vorticity that leaves no shear stress, given `M ω − δᵀM u + outer`."""
        moments = self._bending @ self._inverse_mass(residual[self.cells])
        return self._spread(self._inverse_mass(moments))
