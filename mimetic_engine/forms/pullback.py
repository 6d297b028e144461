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
    """Φ from the domain of `source` to its image, whose complex `target` has the images of the
    same cells. `function` gives the new coordinates, as the `map` of a box does."""

    def __init__(self, source: DeRhamComplex, function: Field) -> None:
        mesh, self._mirror = mapped_mesh(source.mesh, function)
        self.source, self.target = source, DeRhamComplex(mesh, source.order)

    @cached_property
    def _cochain_maps(self) -> list[sparse.csr_array]:
        maps = []
        for k, count in enumerate(self.source.cells):
            theirs, own = self.target.numbering(k), self.source.numbering(k)
            signed = self._turned(k, self.source.order, ((theirs.cells + 1) * theirs.signs).T).T
            columns = np.empty(count, dtype=int)
            columns[own.cells] = signed * own.signs
            entries = np.sign(columns).astype(float), (np.arange(count), np.abs(columns) - 1)
            maps.append(sparse.csr_array(entries, shape=(count, count)))
        return maps

    def cochain_map(self, k: int) -> sparse.csr_array:
        """Φ^♯, from the target's k-cochains to the source's: a signed permutation, which is the
        identity unless Φ reverses the orientation."""
        self.source.check_degree(k)
        return self._cochain_maps[k]

    def chain_map(self, k: int) -> sparse.csr_array:
        """Φ_♯, from the source's k-chains to the target's."""
        return self.cochain_map(k).T.tocsr()

    def pullback(self, form: Form) -> Form:
        """Φ*. An outer form changes its sign where Φ reverses the orientation."""
        return self._carry(form, self.target, self.source)

    def pushforward(self, form: Form) -> Form:
        """(Φ*)⁻¹."""
        return self._carry(form, self.source, self.target)

    def star(self, form: Form) -> Form:
        """The target's star as seen from the source, `Φ* ⋆ (Φ*)⁻¹`."""
        return self.pullback(self.pushforward(form).star())

    def _turned(self, k: int, order: int, local: Array) -> Array:
        images, signs = mirrored_cells(self.source.mesh.dimension, k, order)
        return np.where(self._mirror, local[images] * signs[:, None], local)

    def _carry(self, form: Form, start: DeRhamComplex, end: DeRhamComplex) -> Form:
        if form.complex is not start:
            side = "source" if start is self.source else "target"
            raise InputError(f"the form must belong to the map's {side}")
        k = form.degree
        twist = np.where(self._mirror & (form.orientation == "outer"), -1, 1)
        if form.grid == "dual":
            local = self._turned(k, end.order + 1, form.dual_integrals()) * twist
            return DualForm(end, k, local, orientation=form.orientation)
        local = self._turned(k, end.order, start.space(k).gather(form.cochain, slice(None)))
        return end.from_local(k, (local * twist).T).oriented(form.orientation)
