"""Local refinement keeps the domain, its names and its topology, and the mesh conforming."""

import numpy as np
import pytest

from mimetic_engine import (
    Condition,
    DeRhamComplex,
    InputError,
    annulus,
    box,
    disk,
    eigenmodes,
    solve,
    sphere,
)
from mimetic_engine.geometry.refinement import corner_vertices, graded, halved
from tests.engine.shapes import scrambled, warped_box, with_cavity
from tests.engine.split import split_box

MESHES = {
    "line": lambda: box([(0, 1)], [3]),
    "ring": annulus,
    "disk": disk,
    "sphere": sphere,
    "periodic": lambda: box([(0, 1)] * 2, [2, 2], periodic=[True, False]),
    "turned": lambda: scrambled(warped_box(2, 3), seed=1),
    "triangles": lambda: split_box(2, 1),
    "cavity": lambda: scrambled(with_cavity(3), seed=3, degree=1),
}


def refined(mesh):
    mesh = halved(halved(mesh, [[0, 0]]), [[1, mesh.dimension - 1], [0, 0]])
    return (
        graded(mesh, corner_vertices(mesh)[1][1, mesh.dimension - 1 : 3], 2)
        if mesh.dimension < 3
        else mesh
    )


@pytest.mark.parametrize("name", MESHES)
def test_the_domain_stays_and_the_mesh_conforms(name):
    mesh = MESHES[name]()
    before, after = DeRhamComplex(mesh, 2), DeRhamComplex(refined(mesh), 2)
    assert after.mesh.element_count > mesh.element_count
    assert after.betti() == before.betti()
    assert after.mesh.measure == pytest.approx(mesh.measure, rel=1e-10)
    for part in mesh.boundaries if mesh.dimension > 1 else ():
        assert after.boundary(part).mesh.measure == pytest.approx(
            before.boundary(part).mesh.measure
        )
    # Every element puts a shared node in the same place.
    own = after.mesh.points(np.array([-1.0, 0, 1]))
    gaps = own - after.node_points()[after.numbering(0).cells]
    assert np.abs(gaps - gaps.round() * (name == "periodic")).max() < 1e-12


def test_a_quadratic_stays_exact():
    complex_ = DeRhamComplex(refined(box([(0, 1)] * 2, [2, 2])), 2)
    assert (
        solve(complex_, 0, boundary=Condition("value", "x*y")).solution.distance(np.multiply)
        < 1e-12
    )


def test_grading_gives_the_l_shapes_eigenvalue():
    shape = box([(-1, 1)] * 2, [2, 2], remove=lambda x, y: (x > 0) & (y < 0))
    found = eigenmodes(DeRhamComplex(graded(shape, [[0, 0]], 5), 6), 0, 1, boundary="value")
    assert found.eigenvalues[0] == pytest.approx(9.639723844022, rel=1e-5)


def test_refusals():
    with pytest.raises(InputError, match=r"no vertex at \(0.3, 0.3\)"):
        graded(box([(0, 1)] * 2, [2, 2]), [[0.3, 0.3]], 1)
    with pytest.raises(InputError, match="has 4 elements"):
        halved(box([(0, 1)] * 2, [2, 2]), [[4, 0]])
