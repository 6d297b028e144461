"""Material coefficients: a positive scalar or a symmetric tensor, by formula or by region."""

from collections.abc import Mapping, Sequence
from copy import copy
from functools import cached_property
from typing import Any

import numpy as np

from mimetic_engine.arrays import Array, Field
from mimetic_engine.errors import InputError, place
from mimetic_engine.geometry.frames import minor
from mimetic_engine.geometry.maps import Elements, Matrix, Vector
from mimetic_engine.geometry.mesh import Mesh
from mimetic_engine.linalg.tensors import dot
from mimetic_engine.linalg.threads import map_chunks
from mimetic_engine.memo import memo
from mimetic_engine.polynomials import gauss
from mimetic_engine.spaces.coefficient_means import Means, cell_means
from mimetic_engine.spaces.fields import evaluate

CoefficientLike = float | Field | Mapping[str, float | Field]


class Coefficient:
    """A material coefficient that acts on `size` components.

    A field gives one number, or `size²` of them, row by row.

    Regions that are not named, where there is no `*`, get 1. A tensor must be symmetric, and a
    `definite` coefficient positive. `what` names it in errors.
    """

    def __init__(
        self,
        mesh: Mesh,
        given: CoefficientLike,
        size: int,
        *,
        definite: bool = True,
        what: str = "coefficient",
    ) -> None:
        self._what = what
        self._geometry, self._size, self._definite = mesh.geometry, size, definite
        shares = mesh.on_regions(given if isinstance(given, Mapping) else {"*": given}, 1.0)
        self._isotropic, self._shift = False, 0.0
        self._fields = [value for _, value in shares]
        self._region = np.zeros(mesh.element_count, dtype=np.intp)
        for i, (elements, _) in enumerate(shares):
            self._region[elements] = i

    def __call__(self, elements: Elements, axes: Sequence[Array]) -> tuple[Any, Matrix | None]:
        """Return a scalar and a tensor (None for the identity) whose product is the coefficient."""
        return self._split(self._by_region(elements, axes))

    def _split(self, values: Vector) -> tuple[Any, Matrix | None]:
        if self._isotropic and len(values) > 1:
            values = [sum(values[:: self._size + 1]) / self._size]
        if self._shift:
            values = [values[0] + self._shift]
        return (values[0], None) if len(values) == 1 else (1.0, self._rows(values))

    def times(self, elements: Elements, axes: Sequence[Array], vector: Vector) -> Vector:
        """Return the coefficient times `vector`, at the points `axes` of some elements."""
        # On the boundary, such as an axis, a coefficient may vanish.
        signed = copy(self)
        signed._definite = False
        scale, tensor = signed(elements, axes)
        return [scale * v for v in vector] if tensor is None else [dot(r, vector) for r in tensor]

    @memo
    def means(self, count: int, harmonic: bool = False) -> list[Means]:
        """Return the values to use in the elements where `count` Gauss points miss a jump."""
        found = [
            cell_means(field, self._geometry, np.flatnonzero(self._region == i), count, harmonic)
            for i, field in enumerate(self._fields)
            if callable(field)
        ]
        return [each for each in found if each is not None]

    def at_gauss_points(
        self, elements: Elements, axes: Sequence[Array], harmonic: bool = False
    ) -> tuple[Any, Matrix | None]:
        """Return what a call does, but with the `means` in the elements that have them."""
        values, numbers = self._by_region(elements, axes), np.arange(len(self._region))[elements]
        for cut, means, _ in self.means(len(axes[0]), harmonic):
            at = np.searchsorted(cut, numbers).clip(max=len(cut) - 1)
            if (own := cut[at] == numbers).any():
                if len(means) < len(values):
                    means = np.multiply.outer(np.eye(self._size).ravel(), means[0])
                values = [np.where(own, m[..., at], v) for m, v in zip(means, values, strict=True)]
        return self._split(values)

    def isotropic(self) -> "Coefficient":
        """Return the scalar coefficient that is the mean of this one's diagonal."""
        twin = copy(self)
        twin._isotropic = True
        return twin

    def plus(self, shift: float) -> "Coefficient":
        """Return this scalar coefficient with a number added."""
        twin = copy(self)
        twin._shift = shift
        return twin

    @property
    def contrast(self) -> float:
        """The ratio of the `extremes`."""
        return self.extremes[1] / self.extremes[0]

    @cached_property
    def extremes(self) -> tuple[float, float]:
        """The least diagonal entry and the largest, at 2ⁿ points of each element."""
        axes = [gauss(2)[0]] * self._geometry.dimension

        def work(part: slice) -> tuple[float, float]:
            diagonal = self._by_region(part, axes)[:: self._size + 1]
            return min(map(np.min, diagonal)), max(map(np.max, diagonal))

        found = map_chunks(work, len(self._region), 2 ** len(axes))
        return float(np.min(found)), float(np.max(found))

    def _rows(self, values: Vector) -> Matrix:
        return [values[i * self._size : (i + 1) * self._size] for i in range(self._size)]

    def _by_region(self, elements: Elements, axes: Sequence[Array]) -> Vector:
        at, region = self._geometry.position(elements, axes), self._region[elements]
        present = np.unique(region) if len(self._fields) > 1 else [0]
        if len(present) == 1:
            return self._checked(self._fields[present[0]], at)
        shape = (*map(len, axes), len(region))
        parts = [
            self._checked(
                self._fields[i], [np.broadcast_to(x, shape)[..., region == i] for x in at]
            )
            for i in present
        ]
        merged = np.zeros((max(map(len, parts)), *shape))
        for i, part in zip(present, parts, strict=True):
            diagonal = dict.fromkeys(range(0, len(merged), self._size + 1), part[0])
            for entry, value in enumerate(part) if len(part) > 1 else diagonal.items():
                merged[entry][..., region == i] = value
        return list(merged)

    def _checked(self, field: float | Field, at: Vector) -> Vector:
        values = evaluate(field if callable(field) else lambda *_: field, at)
        pointer = getattr(field, "pointer", None)
        if len(values) not in (1, self._size**2):
            raise InputError(
                f"the {self._what} has {len(values)} entries; here it must be a scalar"
                + (f" or a {self._size} × {self._size} tensor" if self._size > 1 else ""),
                pointer,
            )

        def require(good: Any, quality: str) -> None:
            if not np.all(good):
                good, *coordinates = np.broadcast_arrays(good, *at)
                where = place(x.flat[good.argmin()] for x in coordinates)
                raise InputError(f"the {self._what} is not {quality} at {where}", pointer)

        if len(values) == 1:
            require(values[0] > 0 if self._definite else True, "positive")
            return values
        tensor = self._rows(values)
        for i in range(self._size):
            for j in range(i):
                gap = np.abs(tensor[i][j] - tensor[j][i])
                require(gap <= 1e-12 * np.abs(tensor[i][i] + tensor[j][j]), "symmetric")
        for i in range(self._size if self._definite else 0):
            require(minor(tensor, range(i + 1), range(i + 1)) > 0, "positive definite")
        return values
