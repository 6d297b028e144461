"""Top-degree cochains that stand for a polynomial scalar, such as a pressure.

The reconstruction of an n-cochain is a polynomial over `det J`, which cannot be constant on an
element that is not affine (Arnold, Boffi and Falk, 2005). A mixed method's scalar is instead the
plain polynomial P through the Gauss points, and its cochain is that of `P det J` interpolated
there. On an affine element the two agree.
"""

from collections.abc import Callable, Sequence
from functools import cached_property

import numpy as np

from mimetic_engine.arrays import Array
from mimetic_engine.geometry.maps import BoxMap, Elements, Matrix, stacked
from mimetic_engine.linalg.tensors import contract
from mimetic_engine.linalg.threads import map_chunks
from mimetic_engine.polynomials import gauss, nodal
from mimetic_engine.spaces.coefficients import Coefficient
from mimetic_engine.spaces.discretisation import Discretisation
from mimetic_engine.spaces.grids import Reduction, grid_of, metric_points
from mimetic_engine.spaces.mass import Mass
from mimetic_engine.spaces.space import bases_at


def is_rectangular(complex_: Discretisation) -> bool:
    """Tell whether the elements are known to be rectangles, on which `Mass` serves scalars too."""
    return isinstance(complex_.mesh.geometry, BoxMap)


class ScalarMass(Mass):
    """`(P, c Q)` for the scalars of n-cochains, by the Gauss rule with as many points as cells.

    With `conservative`, the densities `det J` and `c det J` are replaced by the polynomials with
    the same integral over each cell. Then the cochain of a constant is its reduction, and adding
    a constant to a solution adds exactly the reduction of c times it to the sources. Without,
    they are taken at the points, which is twice as accurate in order for eigenvalues.
    """

    def __init__(
        self,
        complex_: Discretisation,
        coefficient: Coefficient | None = None,
        *,
        conservative: bool = True,
    ) -> None:
        super().__init__(complex_, complex_.mesh.dimension, coefficient, points=complex_.order)
        self._conservative = conservative
        self.plain = False

    def _density(self, density: Callable[[slice, Sequence[Array]], Array]) -> Array:
        """Return a density at the Gauss points, as `(*points, element)`."""
        complex_, n, axes = self.complex, self._n, self._axes
        rule = Reduction(n, grid_of("primal", complex_.order), metric_points(complex_))
        whole, edges = tuple(range(n)), [bases_at(complex_.order, axes)[0][1]] * n

        def work(part: slice) -> Array:
            count = part.stop - part.start
            values = stacked([density(part, axes)], axes, count).reshape(*map(len, axes), count)
            if not self._conservative:
                return values
            averaged = contract(rule(whole, density(part, rule.points(whole)), count), edges)
            # Across a jump the polynomial may overshoot to the wrong sign.
            same_sign = (values * averaged > 0) | ((values == 0) & (averaged == 0))
            changes_sign = (values.min(axis=whole) < 0) & (values.max(axis=whole) > 0)
            return np.where(same_sign.all(axis=whole) | changes_sign, averaged, values)

        return np.concatenate(map_chunks(work, self.space.element_count, rule.size(n)), axis=-1)

    def _volume(self, elements: Elements, axes: Sequence[Array]) -> Array:
        return self.frame(elements, axes).volume

    @cached_property
    def volumes(self) -> Array:
        """`det J` at the Gauss points, as `(*points, element)`."""
        return self._density(self._volume)

    @cached_property
    def _point_weights(self) -> Array:
        if (coefficient := self._coefficient) is None:
            return 1 / self.volumes
        weighted = self._density(lambda *grid: coefficient(*grid)[0] * self._volume(*grid))
        return weighted / self.volumes**2

    def metric(self, elements: Elements, axes: Sequence[Array], scale: Array | float) -> Matrix:
        """Return the weight of the integrand. `axes` must be this rule's own points."""
        return [[scale * self._point_weights[..., elements]]]

    def stiffness(self, cochain: Array) -> Array:
        """Apply `δᵀ M δ`. The fused kernel would need as many points as nodes."""
        delta = self.complex.incidence(self._n - 1)
        return delta.T @ (self @ (delta @ cochain))

    def scalar(self, cochain: Array, elements: Elements, axes: Sequence[Array]) -> Array:
        """Evaluate a cochain's scalar on a reference grid, as `(*points, element)`."""
        at_points = self.space.interpolate(self.space.gather(cochain, elements), self._bases)[0]
        points = gauss(self.complex.order)[0]
        return contract(at_points / self.volumes[..., elements], [nodal(points, xi) for xi in axes])

    @cached_property
    def constant(self) -> Array:
        """The cochain of the scalar 1."""
        inverse = np.linalg.inv(self._bases[0][1])
        local = contract(self.volumes, [inverse] * self._n)
        return self.space.average(local.reshape(self.space.local_size, -1))


class ReciprocalMass(ScalarMass):
    """`M (Mᶜ + shift · M)⁻¹ M`, for the matrix Mᶜ of a `reaction`: the weight `1 / (c + shift)`."""

    def __init__(self, reaction: ScalarMass, shift: float) -> None:
        super().__init__(reaction.complex)
        volumes = reaction.volumes
        self._point_weights = 1 / (volumes**2 * reaction._point_weights + shift * volumes)
