"""The geometry at quadrature points, kept from one field to the next."""

from collections.abc import Callable, Hashable, Sequence
from math import prod
from typing import Any

import numpy as np

from mimetic_engine.arrays import Array
from mimetic_engine.geometry.maps import ElementMap, Elements, Vector

KEPT_POINTS = 4_000_000


class QuadratureCache:
    """Remembers what was computed on one mesh's reference grids, up to `room` points."""

    def __init__(self, room: int = KEPT_POINTS) -> None:
        self._room = room
        self._kept: dict[Hashable, Any] = {}

    def get(
        self, what: Hashable, elements: Elements, axes: Sequence[Array], compute: Callable[[], Any]
    ) -> Any:
        """Return `compute()`, which depends only on `what`, the elements and the grid."""
        if not (self._room or self._kept):
            return compute()
        own = np.arange(elements.start, elements.stop) if isinstance(elements, slice) else elements
        key = what, own.tobytes(), *(xi.tobytes() for xi in axes)
        if key in self._kept:
            return self._kept[key]
        value, points = compute(), len(own) * prod(map(len, axes))
        if points <= self._room:
            self._kept[key], self._room = value, self._room - points
        return value

    def position(self, geometry: ElementMap, elements: Elements, axes: Sequence[Array]) -> Vector:
        """Return the coordinates of a grid, in arrays that a user's function may write into."""
        at = self.get("position", elements, axes, lambda: geometry.position(elements, axes))
        return [np.copy(x) for x in at] if self._kept else at


NO_CACHE = QuadratureCache(0)
