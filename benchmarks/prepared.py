"""What a further right-hand side costs with a prepared operator, as a share of a fresh solve."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from benchmarks.kernel import best_seconds, warp
from mimetic_engine import (
    Decomposer,
    DeRhamComplex,
    HodgeLaplace,
    Stokes,
    box,
    decompose,
    solve,
    stokes,
)
from mimetic_engine.arrays import Array

MANY = 16


def scalar(x: Array, y: Array) -> Array:
    return np.sin(3 * x) * np.cos(2 * y)


def vector(x: Array, y: Array) -> tuple[Array, Array]:
    return scalar(x, y), x * y


def new_complex() -> DeRhamComplex:
    return DeRhamComplex(box([(0, 1)] * 2, [24, 24], map=warp), 8)


def report(
    name: str, fresh: Callable[[], Any], many: Callable[[list[Any]], Any], given: Any
) -> None:
    """`fresh` works on the same complex, whose numbering and mass matrices are then free."""
    runs = [fresh, partial(many, [given]), partial(many, [given] * MANY)]
    first, one, block = np.min([[best_seconds(run) for run in runs] for _ in range(2)], axis=0)
    print(f"| {name} | {first * 1e3:.0f} | {one / first:.2f} | {block / MANY / first:.2f} |")


def main() -> None:
    c = new_complex()
    print(f"| problem | fresh, ms | a further one | each of {MANY} |\n|---|---|---|---|")
    for k, field in enumerate([scalar, vector, scalar]):
        options: dict[str, Any] = {"boundary": "relative" if k < 2 else "absolute"}
        many = HodgeLaplace(c, k, **options).solve_many
        for kind, given in (("a field", field), ("a form", c.reduce(k, field))):
            fresh = partial(solve, c, k, given, **options)
            report(f"`HodgeLaplace`, degree {k}, from {kind}", fresh, many, given)
    form = c.reduce(1, vector)
    report("`Decomposer`", partial(decompose, form), Decomposer(c, 1).decompose_many, form)
    report("`Stokes`", partial(stokes, c, vector), Stokes(c).solve_many, vector)


if __name__ == "__main__":
    main()
