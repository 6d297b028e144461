"""A map between two domains, and what it does to chains, cochains and forms."""

from functools import cached_property

import numpy as np
from scipy import sparse

from mimetic_engine.arrays import Array, Field
from mimetic_engine.errors import InputError
from mimetic_engine.forms.complex import DeRhamComplex
from mimetic_engine.forms.dual import DualForm
from mimetic_engine.forms.form import Form
from mimetic_engine.geometry.assembly import mapped_mesh
from mimetic_engine.topology.boundary import mirrored_cells


class DomainMap:
    """A map Φ from a domain to its image, which acts on chains, cochains and forms.

    Args:
        source: The complex on the domain.
        function: Gives the new coordinates from the old ones, as the `map` of a box does.

    Attributes:
        source: The complex on the domain.
        target: The complex on the image, whose cells are the images of the source's.

    Examples:
        Under `Φ(x, y) = (2x, 3y)`, the area form pulls back to `6 dx∧dy`:

        >>> from mimetic_engine import DeRhamComplex, DomainMap, box
        >>> square = DeRhamComplex(box([(0, 1), (0, 1)], [1, 1]), order=2)
        >>> phi = DomainMap(square, lambda x, y: (2 * x, 3 * y))
        >>> area = phi.target.reduce(2, lambda x, y: 1.0)
        >>> phi.pullback(area)([[0.3, 0.4]]).round(9)
        array([[6.]])
    """

    def __init__(self, source: DeRhamComplex, function: Field) -> None:
        mesh, self._mirror = mapped_mesh(source.mesh, function)
        self.source, self.target = source, DeRhamComplex(mesh, source.order)

    @cached_property
    def _cochain_maps(self) -> list[sparse.csr_array]:
        maps = []
        for k, count in enumerate(self.source.cells):
            theirs, own = self.target.numbering(k), self.source.numbering(k)
            signed = self._mirrored(k, self.source.order, ((theirs.cells + 1) * theirs.signs).T).T
            columns = np.empty(count, dtype=int)
            columns[own.cells] = signed * own.signs
            entries = np.sign(columns).astype(float), (np.arange(count), np.abs(columns) - 1)
            maps.append(sparse.csr_array(entries, shape=(count, count)))
        return maps

    def cochain_map(self, k: int) -> sparse.csr_array:
        """Return the matrix of Φ^♯, from the target's k-cochains to the source's.

        It is a signed permutation, which is the identity unless Φ reverses the orientation.
        """
        self.source.check_degree(k)
        return self._cochain_maps[k]

    def chain_map(self, k: int) -> sparse.csr_array:
        """Return the matrix of Φ_♯, from the source's k-chains to the target's."""
        return self.cochain_map(k).T.tocsr()

    def pullback(self, form: Form) -> Form:
        """Return the pullback `Φ* form` on the source, of a form on the target.

        An outer form changes its sign where Φ reverses the orientation.
        """
        return self._carry(form, self.target, self.source)

    def pushforward(self, form: Form) -> Form:
        """Return `(Φ*)⁻¹ form` on the target, of a form on the source."""
        return self._carry(form, self.source, self.target)

    def star(self, form: Form) -> Form:
        """Apply the target's Hodge star to a form on the source, as `Φ* ⋆ (Φ*)⁻¹`."""
        return self.pullback(self.pushforward(form).star())

    def _mirrored(self, k: int, order: int, local: Array) -> Array:
        images, signs = mirrored_cells(self.source.mesh.dimension, k, order)
        return np.where(self._mirror, local[images] * signs[:, None], local)

    def _carry(self, form: Form, start: DeRhamComplex, end: DeRhamComplex) -> Form:
        if form.complex is not start:
            side = "source" if start is self.source else "target"
            raise InputError(f"the form must belong to the map's {side}")
        k = form.degree
        twist = np.where(self._mirror & (form.orientation == "outer"), -1, 1)
        if form.grid == "dual":
            local = self._mirrored(k, end.order + 1, form.dual_integrals()) * twist
            return DualForm(end, k, local, orientation=form.orientation)
        local = self._mirrored(k, end.order, start.space(k).gather(form.cochain, slice(None)))
        return end.from_local(k, (local * twist).T).oriented(form.orientation)
