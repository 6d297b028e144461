"""The discrete form that fits a cloud of samples."""

from collections.abc import Callable

import numpy as np
from numpy.polynomial import legendre

from mimetic_engine.arrays import Array, Mask
from mimetic_engine.errors import InputError, place, warn
from mimetic_engine.forms.complex import DeRhamComplex
from mimetic_engine.forms.form import Form
from mimetic_engine.geometry.frames import Frame
from mimetic_engine.geometry.maps import stacked
from mimetic_engine.geometry.mesh import Mesh
from mimetic_engine.linalg.tensors import contract, outer
from mimetic_engine.linalg.threads import map_chunks
from mimetic_engine.polynomials import composite_gauss, gauss, lobatto
from mimetic_engine.samples.cloud import Cloud
from mimetic_engine.samples.regression import PATCH, estimate
from mimetic_engine.samples.voids import empty_balls
from mimetic_engine.spaces.space import bases_at
from mimetic_engine.topology import cube

_CHEAP_POINTS = 100_000
_PROBES = 20_000


def fit_form(complex_: DeRhamComplex, degree: int, cloud: Cloud) -> Form:
    """The reduction of the smooth field that `regression.estimate` lays through the samples.

    On elements that hold many samples, the field's higher Legendre modes are dropped first, so
    that all of the samples share in averaging the noise.
    """
    mesh, order, n = complex_.mesh, complex_.order, complex_.mesh.dimension
    check_components(complex_, degree, cloud)
    side = (len(cloud.points) / mesh.element_count) ** (1 / mesh.space_dimension)
    spare = (_CHEAP_POINTS / mesh.element_count) ** (1 / n)
    count = int(max(np.clip(spare, order + 1, order + 4), min(side / 1.5, 128)))
    xi = gauss(count)[0]
    targets = mesh.points(xi)
    values = estimate(cloud, targets.reshape(-1, targets.shape[2]))
    values = values.reshape(mesh.element_count, *(count,) * n, -1)
    return _reduced(
        complex_, degree, count, lambda part: list(np.moveaxis(values[part], (0, -1), (-1, 0)))
    )


def check_components(complex_: DeRhamComplex, degree: int, cloud: Cloud) -> None:
    """Raise an `InputError` unless the samples can be those of a form of this degree."""
    mesh = complex_.mesh
    complex_.check_degree(degree)
    proxy, components = complex_.proxy(degree), complex_.components(degree)
    if cloud.values.shape[1] != components or cloud.points.shape[1] != mesh.space_dimension:
        raise InputError(
            f"a {degree}-form on this mesh needs {components} component(s) at points with "
            f"{mesh.space_dimension} coordinate(s); the samples have {cloud.values.shape[1]} "
            f"and {cloud.points.shape[1]}"
        )
    if proxy != "cartesian":
        mesh.require_orientation(f"a {degree}-form given by its {proxy}")


def nodal_form(complex_: DeRhamComplex, degree: int, values: Array) -> Form:
    """Return the reduction of the field that interpolates `values`, `(node, component)`."""
    space, count = complex_.space(0), complex_.order + 2
    bases = bases_at(complex_.order, [gauss(count)[0]] * complex_.mesh.dimension)
    components = np.ascontiguousarray(values.T)

    def sample(part: slice) -> list[Array]:
        return [space.interpolate(space.gather(own, part), bases)[0] for own in components]

    return _reduced(complex_, degree, count, sample)


def _reduced(
    complex_: DeRhamComplex, degree: int, count: int, sample: Callable[[slice], list[Array]]
) -> Form:
    """Reduce a field whose components `sample` gives at `count` Gauss points along each axis."""
    mesh, n, proxy = complex_.mesh, complex_.mesh.dimension, complex_.proxy(degree)
    xi = gauss(count)[0]
    at_nodes, over_cells = _reductions(complex_.order, count)

    def work(part: slice) -> Array:
        field = sample(part)
        if degree:
            field = Frame(mesh.geometry.jacobian(part, [xi] * n)).pull(degree, proxy, field)
        cells = [
            contract(each, [over_cells if a in axes else at_nodes for a in range(n)])
            for each, axes in zip(field, cube.components(n, degree), strict=True)
        ]
        return np.concatenate([each.reshape(-1, each.shape[-1]) for each in cells]).T

    local = np.concatenate(map_chunks(work, mesh.element_count, count**n))
    return complex_.from_local(degree, local)


def _reductions(order: int, count: int) -> tuple[Array, Array]:
    """From values at `count` Gauss points to values at the nodes, and to integrals between them."""
    xi, weights = gauss(count)
    top = min(count - 1, order + 3)
    modes = (np.arange(top + 1) + 0.5)[:, None] * legendre.legvander(xi, top).T * weights
    fine, sums = composite_gauss(lobatto(order), top // 2 + 1)
    return (
        legendre.legvander(lobatto(order), top) @ modes,
        sums @ legendre.legvander(fine, top) @ modes,
    )


def on_mesh(cloud: Cloud, mesh: Mesh, inside: Mask) -> Cloud:
    """The samples that speak for a mesh that was not made from them; says where none does.

    Those outside it are left out, since they may lie in a solid, unless too few would be left.
    """
    spans = f"the mesh spans {_span(mesh.bounds.T)} and the samples {_span(cloud.points)}"
    remedy = f"{spans}; check their units and origins"
    enough = inside.sum() >= PATCH[mesh.space_dimension][0]
    share, worst, heard = _uncovered(cloud, mesh)
    if share > 0.5:
        raise InputError(
            f"the samples do not cover the mesh: {share:.0%} of it is far from any valid sample, "
            f"as at {place(worst)}; {remedy}"
        )
    if heard <= 2**mesh.dimension < len(cloud.points) // 4 and not enough:
        raise InputError(f"the whole mesh fits between neighbouring samples: {remedy}")
    if share > 0.002:
        warn(
            f"the samples do not cover {share:.1%} of the mesh, as at {place(worst)}; the field "
            "there is extrapolated"
        )
    if mesh.dimension < mesh.space_dimension:
        return cloud
    if 2 * inside.sum() < len(inside):
        warn(f"only {inside.sum():,} of {len(inside):,} valid points lie in the mesh: {spans}")
    return cloud.subset(inside) if enough else cloud


def _uncovered(cloud: Cloud, mesh: Mesh) -> tuple[float, Array, int]:
    """The share of the mesh that is far from the samples, its worst point, and how many samples
    are the nearest to some part of it."""
    n = mesh.dimension
    elements = np.arange(0, mesh.element_count, 4 * mesh.element_count // _PROBES + 1)
    xi, weights = gauss(int(np.clip((_PROBES / len(elements)) ** (1 / n), 1, 100)))
    axes = [xi] * n
    volume = Frame(mesh.geometry.jacobian(elements, axes)).volume * outer([weights] * n)
    volume, *coordinates = stacked(
        [volume, *mesh.geometry.position(elements, axes)], axes, len(elements)
    ).reshape(1 + mesh.space_dimension, -1)
    points, tree = np.stack(coordinates, axis=1), cloud.tree
    gap, nearest, reach, walled = empty_balls(tree, cloud.chart(points))
    far = gap > 0.8 * reach
    # Between the rows of very stretched cells the gaps are wide too, but nothing is missing.
    doubtful = np.flatnonzero(far & ~walled & (gap < 0.2 * (tree.maxes - tree.mins).max()))
    near = tree.data[tree.query(tree.data[nearest[doubtful]], min(12, tree.n))[1]]
    spreads = np.linalg.svdvals(near - near[:, :1])
    far[doubtful] = spreads[:, -1] > 0.1 * spreads[:, 0]
    share = volume[far].sum() / volume.sum()
    return float(share), points[(far * gap / reach).argmax()], len(np.unique(nearest))


def _span(points: Array) -> str:
    return f"{place(points.min(axis=0))} to {place(points.max(axis=0))}"
