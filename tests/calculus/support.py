"""Curved meshes of every kind, and smooth forms whose derivatives come from their formulas."""

from functools import cache

import numpy as np
import pytest

from mimetic_engine.forms.complex import DeRhamComplex
from mimetic_engine.formula.calculus import Calculus, cross, dot, level_set
from mimetic_engine.formula.field import FormulaField, formula_field
from mimetic_engine.formula.graph import ONE, ZERO
from mimetic_engine.formula.scope import SPACE, Scope
from mimetic_engine.geometry.assembly import assemble_mesh
from mimetic_engine.geometry.builders import box
from mimetic_engine.geometry.maps import NodalMap

MAPS = {
    "line": (1, ["x + 0.2*x^2"]),
    "plane": (2, ["x + 0.3*y + 0.1*y^2", "y + 0.15*x*y + 0.1*x^2"]),
    "solid": (3, ["x + 0.2*y + 0.1*z^2", "y + 0.1*x*z", "z + 0.1*x*y + 0.1*x"]),
    "curve": (1, ["x", "0.4*x^2", "0.2*x^2 + 0.5*x"]),
    "surface": (2, ["x", "y", "0.3*x^2 - 0.2*x*y"]),
}
FLAT = ["line", "plane", "solid"]


def dimension(name):
    return MAPS[name][0]


def cases(names=MAPS, low=0, below_top=0):
    """Each mesh with each of its degrees."""
    pairs = [(name, k) for name in names for k in range(low, dimension(name) + 1 - below_top)]
    return pytest.mark.parametrize(("name", "k"), pairs)


def unit_box(n, elements=1, **more):
    return box([(-1, 1)] * n, [elements] * n, **more)


@cache
def mesh(name):
    """A mapped box whose elements each have their axes in another order and direction."""
    n, formulas = MAPS[name]
    shape = [(3,), (2, 2), (2, 2, 1)][n - 1]
    plain = box([(0, 1)] * n, shape, map=formula_field(*formulas))
    nodes = plain.points(np.linspace(-1, 1, 3)).reshape(plain.element_count, *(3,) * n, -1)
    corners = DeRhamComplex(plain, 1).numbering(0).cells.reshape(-1, *(2,) * n).copy()
    random = np.random.default_rng(n)
    for e in range(1, len(nodes)):
        turn, flips = random.permutation(n), tuple(np.flatnonzero(random.random(n) < 0.5))
        if len(formulas) > n and np.linalg.det(np.eye(n)[turn]) * (-1) ** len(flips) < 0:
            flips = tuple(set(flips) ^ {0})
        nodes[e] = np.flip(nodes[e], flips).transpose(*turn, n).copy()
        corners[e] = np.flip(corners[e], flips).transpose(*turn).copy()
    return assemble_mesh(corners, NodalMap(nodes))


@cache
def complex_on(name, order):
    return DeRhamComplex(mesh(name), order)


def high_order(name):
    return 8 if name == "solid" else 12


@cache
def calculus(name):
    if name == "surface":
        return level_set(Scope().parse("z - 0.3*x^2 + 0.2*x*y"))
    if name == "curve":
        length = "sqrt(1 + (0.8*x)^2 + (0.4*x + 0.5)^2)"
        tangent = [Scope().parse(f"({t}) / {length}") for t in ("1", "0.8*x", "0.4*x + 0.5")]
        return Calculus(1, 3, tangent)
    return Calculus(dimension(name), dimension(name))


class Smooth:
    """A form as formulas, with the continuous operators. It is a field."""

    def __init__(self, name, k, nodes=None, seed=0):
        self.name, self.degree, self.calculus = name, k, calculus(name)
        n, m = self.calculus.dimension, self.calculus.space
        if nodes is None:
            random = np.random.default_rng([seed, k])
            nodes = [
                Scope().parse(
                    "sin(0.5" + "".join(f" + {random.uniform(-1, 1)}*{x}" for x in SPACE[:m]) + ")"
                )
                for _ in range(1 if k in (0, n) else m)
            ]
        self.nodes = self.calculus.pulled_back(k, nodes)
        self.field = FormulaField(self.nodes, SPACE[:m])

    def __call__(self, *coordinates):
        return self.field(*coordinates)

    def on(self, complex_, projection="primal", nodes="lobatto"):
        return complex_.project(self.degree, self, projection, nodes)

    def d(self):
        return Smooth(self.name, self.degree + 1, self.calculus.d(self.degree, self.nodes))

    def codiff(self):
        nodes = self.calculus.codifferential(self.degree, self.nodes)
        return Smooth(self.name, self.degree - 1, nodes)

    def laplace(self):
        return Smooth(self.name, self.degree, self.calculus.laplacian(self.degree, self.nodes))

    def star(self):
        n, nodes = self.calculus.dimension, self.nodes
        if (n, self.degree) == (2, 1):
            normal = self.calculus.orientation or (ZERO, ZERO, ONE)
            nodes = cross(normal, [*nodes, ZERO][:3])[: len(nodes)]
        return Smooth(self.name, n - self.degree, nodes)

    def wedge(self, other):
        a, b, k = self.nodes, other.nodes, self.degree + other.degree
        if 0 in (self.degree, other.degree):
            nodes = [u * v for u in a for v in b]
        elif k == 3:
            nodes = [dot(a, b)]
        elif self.calculus.dimension == 3:
            nodes = cross(a, b)
        else:
            normal = self.calculus.orientation or (ZERO, ZERO, ONE)
            nodes = [dot(normal, cross([*a, ZERO][:3], [*b, ZERO][:3]))]
        return Smooth(self.name, k, nodes)


def noise(complex_, k, seed=0):
    """A primal form with no smoothness at all."""
    return complex_.form(k, np.random.default_rng([seed, k]).standard_normal(complex_.cells[k]))


def dual_noise(complex_, k, seed=0):
    """A dual form with no smoothness, on whose boundary cells neighbours agree."""
    from mimetic_engine.forms.dual import DualForm

    space = complex_.extended_space(k)
    values = np.random.default_rng([seed, k]).standard_normal(space.size)
    return DualForm(complex_, k, space.gather(values, slice(None)))


def same(a, b, tolerance=1e-11):
    """Two forms, or two arrays, agree relative to their size."""
    if hasattr(a, "degree"):
        assert (a.degree, a.grid, a.orientation) == (b.degree, b.grid, b.orientation)
        assert a.distance(b) <= tolerance * b.norm()
    else:
        assert np.shape(a) == np.shape(b)
        assert np.abs(a - b).max() <= tolerance * np.abs(b).max()
