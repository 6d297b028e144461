"""The library takes the engineers' names for conditions, as jobs do."""

from dataclasses import replace

import numpy as np
import pytest

from mimetic_engine import (
    Condition,
    DeRhamComplex,
    InputError,
    Wall,
    annulus,
    box,
    decompose,
    decompose_combinatorial,
    eigenmodes,
    harmonic_forms,
    potential,
    solve,
    stokes,
)


def cube(n, order=3, side=1.0):
    return DeRhamComplex(box([(0, side)] * n, [2] * n), order)


@pytest.mark.parametrize(
    "end",
    [
        Condition("flux", -6),
        Condition("neumann", lambda *x: 6.0),
        Condition("value", "1 + 2*x"),
        {"type": "neumann", "value": 6},
        {"type": "dirichlet", "value": 3},
    ],
)
@pytest.mark.parametrize(("n", "k"), [(1, 0), (1, 1), (2, 0), (2, 2), (3, 0), (3, 3)])
def test_a_scalar_has_the_same_conditions_at_both_degrees(n, k, end):
    boundary = {"xmin": Condition("dirichlet", 1), "xmax": end, "*": "flux"}
    found = solve(cube(n), k, boundary=boundary, coefficient=3.0)
    assert found.solution.distance(lambda x, *_: 1 + 2 * x) < 1e-11
    assert found.boundary_flux["xmax"] == pytest.approx(-6)


@pytest.mark.parametrize(("n", "k"), [(2, 1), (3, 1), (3, 2)])
def test_the_parts_of_a_vector(n, k):
    """`(sin x, 0)` has no normal part on the sides of a π-cube, and `(sin y sin z, 0)` no other."""
    complex_ = cube(n, 7, np.pi)
    fields = {
        "normal": (lambda x, *_: [np.sin(x), 0, 0][:n], 1),
        "tangential": (lambda x, y, z=np.pi / 2: [np.sin(y) * np.sin(z), 0, 0][:n], n - 1),
    }
    for name, (field, eigenvalue) in fields.items():
        assert (eigenvalue * solve(complex_, k, field, boundary=name).solution).distance(
            field
        ) < 1e-4


def test_the_other_problems_take_the_names_too():
    drum = cube(2, 8, np.pi)
    for k in (0, 2):
        assert eigenmodes(drum, k, 1, boundary="dirichlet").eigenvalues == pytest.approx([2])
        assert eigenmodes(drum, k, 1, boundary="neumann").eigenvalues == pytest.approx([1])
    ring = DeRhamComplex(annulus(), 10)
    source = ring.reduce(1, lambda x, y: (x / (x * x + y * y), y / (x * x + y * y)))
    assert decompose(source, "normal").harmonic.norm() < 1e-10
    assert decompose(source, "tangential").harmonic.distance(source) < 1e-7
    assert decompose_combinatorial(source, "normal").harmonic.norm() < 1e-10
    assert harmonic_forms(ring, 0, "dirichlet").basis == []
    bump = drum.reduce(0, lambda x, y: np.sin(x) * np.sin(y))
    assert potential(bump.d(), "dirichlet").solution.distance(bump) < 1e-10


def test_a_boundary_may_be_called_type():
    mesh = box([(0, 1)], [1])
    mesh = replace(
        mesh, boundaries=dict(zip(("type", "end"), mesh.boundaries.values(), strict=True))
    )
    found = solve(DeRhamComplex(mesh, 2), 0, 2.0, boundary={"type": "relative"})
    assert found.solution.distance(lambda x: x * (2 - x)) < 1e-13


@pytest.mark.parametrize(
    ("k", "boundary", "message"),
    [
        (1, "dirichlet", "for scalar fields, which a 1-form in 2D is not"),
        (0, "tangential", "for vector fields"),
        (0, "dirichelt", "no boundary condition 'dirichelt'; choose from"),
        (0, {"xmin": 1.0}, "for a value, write Condition"),
        (0, {"type": "flux", "valeu": 1}, "this one has type, valeu"),
        (0, Condition("flux", 1, normal_flux=2), "not both"),
    ],
)
def test_wrong_conditions_are_named(k, boundary, message):
    with pytest.raises(InputError, match=message):
        solve(cube(2), k, boundary=boundary)


def test_wrong_walls_and_names_without_a_degree():
    with pytest.raises(InputError, match="not 'sticky'"):
        stokes(cube(2), boundary=Wall("sticky"))
    with pytest.raises(InputError, match="for each degree"):
        cube(2).betti("dirichlet")
