"""Extend the solve with a factorised block to a matrix with a few more rows and columns."""

import numpy as np

from mimetic_engine.arrays import Array, Index
from mimetic_engine.linalg.krylov import Operator, gmres_cycle


class Bordered:
    """The inverse of a matrix that has a few dense rows and columns after a factorised block.

    Args:
        factors: Solves with the block, which has `inner` rows.
        apply: Multiplies by the whole matrix, which has `size` rows.
        border: Multiplies by the dense rows alone, if that is cheaper.
    """

    def __init__(
        self,
        factors: Operator,
        apply: Operator,
        inner: int,
        size: int,
        border: Operator | None = None,
    ) -> None:
        self._factors, self._inner, self._extra = factors, inner, size - inner
        self._border = border or (lambda x: apply(x)[inner:])
        if self._extra:
            responses = np.eye(self._extra, size, inner)
            for row in responses:
                row[:inner] = -factors(apply(row)[:inner])
            complement = np.array([self._border(row) for row in responses])
            self._responses = np.linalg.solve(complement, responses)

    def __call__(self, b: Array) -> Array:
        x = self._factors(b[: self._inner])
        if self._extra:
            x = np.concatenate([x, np.zeros(self._extra)])
            x += (b[self._inner :] - self._border(x)) @ self._responses
        return x


def with_given_rows(solve: Operator, apply: Operator, rows: Index, *, coupled: bool) -> Operator:
    """Extend a solve that leaves out some `rows`, such as those of boundary values.

    They are rows of the identity. If they are `coupled`, they differ from it by a compact operator,
    and GMRES finds their unknowns.
    """

    def response(values: Array, size: int) -> Array:
        x = np.zeros(size)
        x[rows] = values
        return x - solve(apply(x))

    def whole(b: Array) -> Array:
        x = solve(b)
        gap = b[rows] - apply(x)[rows] if coupled else b[rows]
        if not gap.any():
            return x
        if coupled:
            target = 1e-11 * float(np.linalg.norm(gap))
            gap = gmres_cycle(lambda s: apply(response(s, len(b)))[rows], gap, target, 80)[0]
        return x + response(gap, len(b))

    return whole if len(rows) else solve
