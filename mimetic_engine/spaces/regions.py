"""Fields that are given region by region. They are evaluated by element."""

from collections.abc import Mapping, Sequence

import numpy as np

from mimetic_engine.arrays import Array, Field
from mimetic_engine.geometry.maps import Elements, Vector
from mimetic_engine.geometry.mesh import Mesh
from mimetic_engine.spaces.fields import evaluate


class RegionValues:
    """The `count` components of fields by region name, which are zero where none is given.

    Attributes:
        shares: Each field, after its elements.
    """

    def __init__(self, mesh: Mesh, fields: Mapping[str, Field | None], count: int) -> None:
        self._geometry, self._count = mesh.geometry, count
        self.shares = [(own, f) for own, f in mesh.on_regions(fields, None) if f is not None]
        self._owner = np.full(mesh.element_count, -1)
        for index, (elements, _) in enumerate(self.shares):
            self._owner[elements] = index

    def __call__(self, elements: Elements, axes: Sequence[Array]) -> Vector:
        """Return the components on a reference grid of some elements."""
        at, owner = self._geometry.position(elements, axes), self._owner[elements]
        if owner.min() == owner.max() >= 0:
            return evaluate(self.shares[owner[0]][1], at, self._count)
        shape = (*map(len, axes), len(owner))
        values = np.zeros((self._count, *shape))
        for index in np.unique(owner[owner >= 0]):
            own = owner == index
            points = [np.broadcast_to(x, shape)[..., own] for x in at]
            found = evaluate(self.shares[index][1], points, self._count)
            for component, value in zip(values, found, strict=True):
                component[..., own] = value
        return list(values)
