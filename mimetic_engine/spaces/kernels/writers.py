"""The kernels, each as the function that writes it. `calls` passes their arguments."""

from itertools import combinations
from math import comb, prod
from typing import Any

from mimetic_engine.geometry.frames import transposed
from mimetic_engine.geometry.maps import Vector
from mimetic_engine.linalg.jit.emitter import Code, Numbers, Offset, Vectors
from mimetic_engine.linalg.tensors import dot
from mimetic_engine.spaces.kernels import tables
from mimetic_engine.spaces.kernels.points import Points, StoredPoint
from mimetic_engine.spaces.kernels.stages import Block, Stages
from mimetic_engine.spaces.kernels.tables import Sizes
from mimetic_engine.topology import cube

_SLOPES = tables.SLOPE, tables.SLOPE_BACK


def _read(blocks: dict[cube.Axes, Block], index: Offset) -> Vector:
    return [block.vectors[index] for block in blocks.values()]


def _write(blocks: dict[cube.Axes, Block], index: Offset, values: Vector) -> None:
    for block, value in zip(blocks.values(), values, strict=True):
        block.vectors[index] = value


def product(code: Code, sizes: Sizes) -> None:
    """Add `Bᵀ W B x` to a total, where B takes a cochain, or its δ, to the points."""
    stages = Stages(code, sizes)
    points, x = Points(stages), stages.cochain()
    total = x._replace(values=code.numbers())
    local, values = stages.on_cells(sizes.degree - sizes.derived), stages.at_points(sizes.degree)
    with stages.batches() as batch:
        points.fetch_next(batch, 2 * stages.n * len(values))
        stages.gather(x, batch, local)
        stages.interpolate(local, values)
        with points.of(batch) as point:
            _write(values, point.index, point.weighed(_read(values, point.index)))
        stages.test(values, local)
        stages.scatter(local, batch, total)


def affine_product(code: Code, sizes: Sizes) -> None:
    """Do as `product` for a cochain's δ, where W is `C(ξ)ᵀ G C(ξ)` and G is the element's."""
    stages = Stages(code, sizes)
    n, metrics, factors, x = stages.n, code.numbers(), code.numbers(), stages.cochain()
    total = x._replace(values=code.numbers())
    local, values = stages.on_cells(sizes.degree - 1), stages.at_points(sizes.degree)
    with stages.batches() as batch:
        stages.gather(x, batch, local)
        stages.interpolate(local, values)
        metric = StoredPoint(0, Vectors(code, metrics + batch.first * comb(n + 1, 2)), 1, n)
        with code.loop(prod(sizes.points)) as index:
            _write(values, index, _through(factors + index * n**2, metric, _read(values, index)))
        stages.test(values, local)
        stages.scatter(local, batch, total)


def affine_laplacian(code: Code, sizes: Sizes) -> None:
    """Do as `affine_product` for a 0-cochain.

    There are as many points as nodes. So the form goes to the points once, and is differentiated
    there, which takes less work. It serves up to order 9, where `Folded` still writes out each row.
    """
    stages = Stages(code, sizes)
    n, metrics, factors = stages.n, code.numbers(), code.numbers()
    x, shape, last = stages.cochain(), sizes.points, stages.n - 1
    total, local = x._replace(values=code.numbers()), stages.on_cells(0)
    values, *others = stages.at_points(1).values()
    with stages.batches() as batch:
        stages.gather(x, batch, local)
        stages.interpolate(local, {(): values})
        for a, target in enumerate(others):
            stages.sweep(values.read, shape, a, tables.SLOPE, target.write, shape[a])
        metric = StoredPoint(0, Vectors(code, metrics + batch.first * comb(n + 1, 2)), 1, n)
        forth, back = (stages.matrix(last, t, shape[last], shape[last]) for t in _SLOPES)
        with code.loop(prod(shape), shape[last]) as start:
            line, fluxes = values.vectors + start, []
            slopes = dict(forth.times([line[i] for i in range(shape[last])]))
            for i in range(shape[last]):
                gradient = [*(block.vectors[start + i] for block in others), slopes[i]]
                *across, along = _through(factors + (start + i) * n**2, metric, gradient)
                fluxes.append(along)
                for block, value in zip(others, across, strict=True):
                    block.vectors[start + i] = value
            for row, value in back.times(fluxes):
                line[row] = value
        for a, source in enumerate(others):
            stages.sweep(source.read, shape, a, tables.SLOPE_BACK, values.add, shape[a])
        stages.test({(): values}, local)
        stages.scatter(local, batch, total)


def _through(factors: Numbers, metric: StoredPoint, vector: Vector) -> Vector:
    """Return `Cᵀ G C` times a vector."""
    n = len(vector)
    matrix = [[factors.everywhere(i * n + a) for a in range(n)] for i in range(n)]
    weighed = metric.weighed([dot(row, vector) for row in matrix])
    return [dot(column, weighed) for column in transposed(matrix)]


def combinations_of(code: Code, sizes: Sizes) -> None:
    """Add each element's combination of some local arrays to a total, by the entries of G."""
    stages = Stages(code, sizes)
    metrics, terms, total = code.numbers(), Vectors(code, code.numbers()), stages.cochain()
    local, count = stages.on_cells(sizes.degree - 1), comb(stages.n + 1, 2)
    size, target = (
        cube.cell_count(stages.n, sizes.degree - 1, sizes.order),
        next(iter(local.values())),
    )
    with stages.batches() as batch:
        own = Vectors(code, metrics + batch.first * count)
        shares = [own[entry] for entry in range(count)]
        with code.loop(size) as i:
            target.vectors[i] = dot(shares, [terms[entry * size + i] for entry in range(count)])
        stages.scatter(local, batch, total, signed=False)


def diagonal(code: Code, sizes: Sizes) -> None:
    """Add the diagonal of `Bᵀ W B` to a total, less the terms that couple two components."""
    stages = Stages(code, sizes)
    points, total = Points(stages), stages.cochain()
    local, values = stages.on_cells(sizes.degree - sizes.derived), stages.at_points(sizes.degree)
    with stages.batches() as batch:
        with points.of(batch) as point:
            _write(values, point.index, point.diagonal())
        written = set()
        for axes, source in values.items():
            for along in axes if sizes.derived else [None]:
                face = tuple(a for a in axes if a != along)
                which = [
                    tables.SLOPE_SQUARES if a == along else tables.NODAL_SQUARES + (a in axes)
                    for a in range(stages.n)
                ]
                stages.transform(
                    source.read, source.shape, which, local[face], adds=face in written
                )
                written.add(face)
        stages.scatter(local, batch, total, signed=False)


def rotation(code: Code, sizes: Sizes) -> None:
    """Add `Bᵀ A B x` to a total, for an (n−1)-cochain x and an antisymmetric A.

    The entries of A below its diagonal, column by column, are W times the values of an
    (n−2)-cochain. W moves on by `stride` elements for each element, so 0 makes one batch serve all.
    """
    stages = Stages(code, sizes)
    n, points, stride = stages.n, Points(stages), code.whole()
    axial, x = stages.cochain(), stages.cochain()
    total = x._replace(values=code.numbers())
    lower, spins = stages.on_cells(n - 2), stages.at_points(n - 2)
    local, values = stages.on_cells(n - 1), stages.at_points(n - 1)
    with stages.batches() as batch:
        for cochain, cells, target in ((axial, lower, spins), (x, local, values)):
            stages.gather(cochain, batch, cells)
            stages.interpolate(cells, target)
        with points.stored(stride * batch.first, n - 2) as point:
            spin, flow = point.weighed(_read(spins, point.index)), _read(values, point.index)
            turned: list[Any] = [0.0] * n
            for entry, (i, j) in zip(spin, combinations(range(n), 2), strict=True):
                turned[i], turned[j] = turned[i] - entry * flow[j], turned[j] + entry * flow[i]
            _write(values, point.index, turned)
        stages.test(values, local)
        stages.scatter(local, batch, total)


def evaluation(code: Code, sizes: Sizes) -> None:
    """Write a cochain's values at the points. The result has room for whole batches."""
    stages = Stages(code, sizes)
    points, x, result, padded = Points(stages), stages.cochain(), code.numbers(), code.whole()
    local, values = stages.on_cells(sizes.degree), stages.at_points(sizes.degree)
    count, blocks = prod(sizes.points), list(values.values())
    with stages.batches() as batch:
        stages.gather(x, batch, local)
        stages.interpolate(local, values)
        if sizes.proxy:
            with points.straight(batch) as point:
                _write(values, point.index, point.pushed(_read(values, point.index), sizes.proxy))
        if sizes.by_element:
            with code.loop(batch.size) as lane, code.loop(count) as index:
                own = result + ((batch.first + lane) * count + index) * len(blocks)
                for i, block in enumerate(blocks):
                    own[i] = block.vectors.numbers[index * code.lanes + lane]
        else:
            with code.loop(count) as index:
                for i, value in enumerate(_read(values, index)):
                    Vectors(code, result + batch.first, padded)[i * count + index] = value
