"""Anderson acceleration of a fixed-point iteration (Anderson, 1965; Walker and Ni, 2011)."""

import numpy as np

from mimetic_engine.arrays import Array


class Anderson:
    """Mixes the last `depth` + 1 iterates of `x ← g(x)`, so that their changes nearly cancel."""

    def __init__(self, depth: int) -> None:
        self._depth, self._count = depth, 0
        self._last: tuple[Array, Array] | None = None

    def __call__(self, image: Array, change: Array) -> Array:
        """Return the next x, given g(x) and a vector that measures `g(x) − x` linearly."""
        last, self._last = self._last, (image, change)
        if last is None:
            self._images = np.empty((self._depth, len(image)))
            self._changes = np.empty((self._depth, len(change)))
            self._gram = np.zeros((self._depth, self._depth))
            return image
        slot, difference = self._count % self._depth, change - last[1]
        size = np.linalg.norm(difference)
        if not 0 < size < np.inf:
            return image
        self._images[slot], self._changes[slot] = (image - last[0]) / size, difference / size
        self._count += 1
        used = min(self._count, self._depth)
        self._gram[slot, :used] = self._gram[:used, slot] = (
            self._changes[:used] @ self._changes[slot]
        )
        gram = self._gram[:used, :used] + 1e-12 * np.eye(used)
        return image - np.linalg.solve(gram, self._changes[:used] @ change) @ self._images[:used]
