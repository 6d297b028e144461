"""The values of several forms at many points that are located once."""

from dataclasses import dataclass

import numpy as np

from mimetic_engine.arrays import Array, Index, Mask
from mimetic_engine.forms.form import Form
from mimetic_engine.geometry.frames import Frame
from mimetic_engine.geometry.maps import stacked
from mimetic_engine.linalg.threads import map_chunks
from mimetic_engine.polynomials import edge, lobatto, nodal
from mimetic_engine.topology import cube


@dataclass(frozen=True)
class Places:
    """What `Mesh.locate` returns."""

    elements: Index
    reference: Array

    @property
    def inside(self) -> Mask:
        return self.elements >= 0

    def values(self, *forms: Form) -> Array:
        """(form, point, component) for primal forms of one space; NaN outside the mesh."""
        complex_, k, proxy = forms[0].complex, forms[0].degree, forms[0].proxy
        space, nodes, tiles = complex_.space(k), lobatto(complex_.order), self._tiles()
        result = np.full((len(forms), len(self.elements), complex_.components(k, proxy)), np.nan)

        def work(part: slice) -> None:
            own, elements = tiles[part], self.elements[tiles[part, 0]]
            xi = np.moveaxis(self.reference[own], -1, 0)
            bases = nodal(nodes, xi), edge(nodes, xi)
            local = np.stack([space.gather(form.cochain, elements) for form in forms]).T
            components = []
            for along, cells, _ in cube.blocks(len(xi), k, complex_.order):
                basis = np.ones((*own.shape, 1))
                for a in range(len(xi)):
                    product = np.einsum("tpi,tpj->tpij", basis, bases[a in along][a])
                    basis = product.reshape(*own.shape, -1)
                components.append((basis @ local[:, cells]).reshape(own.size, -1).T)
            points, axes = own.ravel(), [x.reshape(1, -1) for x in xi]
            frame = Frame(complex_.mesh.geometry.jacobian(self.elements[points], axes))
            for j, into in enumerate(result):
                values = frame.push(k, proxy, [each[j] for each in components])
                into[points] = stacked(values, axes, len(points))[:, 0].T

        map_chunks(work, len(tiles), tiles.shape[1] * space.local_size // 16)
        return result

    def _tiles(self) -> Index:
        """(tile, point): the points inside, with one element to a tile; a short one repeats."""
        inside = np.flatnonzero(self.inside)
        inside = inside[np.argsort(self.elements[inside], kind="stable")]
        _, first, counts = np.unique(self.elements[inside], return_index=True, return_counts=True)
        width = int(np.clip(len(inside) / max(len(first), 1) / 2, 1, 64))
        starts = np.flatnonzero((np.arange(len(inside)) - np.repeat(first, counts)) % width == 0)
        last = np.repeat(first + counts - 1, counts)[starts]
        return inside[np.minimum(starts[:, None] + np.arange(width), last[:, None])]
