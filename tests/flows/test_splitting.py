"""The decomposition on a complex, against closed forms."""

import numpy as np
import pytest
from numpy import cos, exp, pi, sin
from scipy.special import erf

from mimetic_engine import (
    DeRhamComplex,
    InputError,
    annulus,
    ball,
    box,
    mesh_from_cells,
    shell,
    sphere,
)
from mimetic_engine.flows.splitting import Splitter, wall_facets
from mimetic_engine.solvers import strategy


def vector(field, points):
    return np.array(np.broadcast_arrays(*field(*points.T), points[:, 0])[:-1])


def split(c, field, kind="nodal", **options):
    splitter = Splitter(c, **options)
    if kind == "nodal":
        values = vector(field, c.node_points()).T
    elif kind == "flux":
        values = c.reduce(c.mesh.dimension - 1, field, "flux").cochain
    else:
        values = c.reduce(1, field).cochain
    parts = splitter.split(values[..., None], kind)
    return splitter, parts, {name: own[0] for name, own in splitter.at_nodes(parts).items()}


def gradient(x, y):
    return cos(x) * sin(y), sin(x) * cos(y)


def eddy(x, y):
    return 2 * sin(2 * x) * cos(y), -4 * cos(2 * x) * sin(y)


@pytest.mark.parametrize("kind", ["nodal", "circulation", "flux"])
def test_the_three_parts_in_a_box(kind):
    c = DeRhamComplex(box([(0, pi), (0, pi)], [3, 3]), 8)
    points = c.node_points()

    def field(x, y):
        return [a + b + h for a, b, h in zip(gradient(x, y), eddy(x, y), (3, 0), strict=True)]

    splitter, parts, at = split(c, field, kind)
    x, y = points.T
    assert at["divergent"] == pytest.approx(vector(gradient, points), abs=1e-4)
    assert at["rotational"] == pytest.approx(vector(eddy, points), abs=1e-4)
    assert at["streamfunction"] == pytest.approx(
        2 * sin(2 * x) * sin(y) + 3 * y - 1.5 * pi, abs=1e-5
    )
    expected = {"divergent": 0.5**0.5, "rotational": 5**0.5, "harmonic": 3}
    expected |= {"vorticity": 5} if kind != "flux" else {}
    expected |= {"divergence": 1} if kind != "circulation" else {}
    assert {name: parts.rms[name][0] for name in expected} == pytest.approx(expected, rel=1e-5)
    inside = np.array([[0.3, 2.0], [2.5, 1.1]])
    found = splitter.at(parts, *c.mesh.locate(inside))["divergent"][0]
    assert found == pytest.approx(vector(gradient, inside), abs=1e-5)


@pytest.mark.parametrize("elements", [(2, 8), (16, 96)])
def test_flux_out_of_a_hole_is_divergent_and_circulation_round_it_harmonic(elements):
    c = DeRhamComplex(annulus((1, 2), elements), 6)
    _, parts, at = split(
        c, lambda x, y: ((x - 2 * y) / (x * x + y * y), (y + 2 * x) / (x * x + y * y))
    )
    r = np.hypot(*c.node_points().T)
    assert at["velocity_potential"] == pytest.approx(np.log(r / 2), abs=1e-6)
    assert np.ptp(at["streamfunction"] + 2 * np.log(r)) < 1e-5
    assert parts.rms["rotational"] < 1e-5
    assert [(loop["names"], loop["hole"]) for loop in parts.loops[0]] == [
        (["outer"], False),
        (["inner"], True),
    ]
    for loop in parts.loops[0]:
        assert (loop["flux"], loop["circulation"]) == pytest.approx((2 * pi, 4 * pi), rel=1e-6)


def test_a_tiny_part_keeps_its_digits():
    c = DeRhamComplex(box([(0, pi), (0, pi)], [3, 3]), 7)
    stream = np.random.default_rng(0).normal(size=c.cells[0])
    solenoidal, source = c.incidence(0) @ stream, c.reduce(1, gradient, "flux").cochain
    parts = Splitter(c).split(np.c_[solenoidal, solenoidal + 1e-9 * source], "flux")
    assert parts.rms["divergent"][0] < 1e-14 * parts.rms["field"][0]
    assert parts.rms["divergent"][1] == pytest.approx(1e-9 * 0.5**0.5, rel=1e-4)


def test_walls_leave_a_channel_its_stream():
    c = DeRhamComplex(box([(0, pi), (0, pi)], [3, 3]), 7)
    walls = wall_facets(c, ["ymin", "ymax"])
    _, _, at = split(
        c, lambda x, y: (1 + cos(x) * cos(y), sin(x) * (1 - sin(y)) - sin(x)), walls=walls
    )
    assert at["nondivergent"] == pytest.approx(
        vector(lambda x, y: (1, 0), c.node_points()), abs=1e-5
    )
    _, parts, at = split(c, lambda x, y: (1, 0), walls=wall_facets(c, True))
    assert parts.rms["divergent"] == pytest.approx(1)


def test_a_sphere():
    c = DeRhamComplex(sphere(2.0, 2), 7)
    _, parts, at = split(c, lambda x, y, z: (-y - x * z / 4, x - y * z / 4, 1 - z * z / 4))
    z = c.node_points()[:, 2]
    assert at["velocity_potential"] == pytest.approx(z, abs=1e-5)
    assert at["streamfunction"] == pytest.approx(2 * z, abs=1e-5)
    assert at["vorticity"] == pytest.approx(z, abs=1e-3)
    assert at["divergence"] == pytest.approx(-z / 2, abs=1e-3)
    assert parts.loops == [[]]


def test_a_one_sided_surface_has_parts_but_no_streamfunction():
    turn, across = np.meshgrid(np.arange(12) * pi / 6, [-0.3, 0.3], indexing="ij")
    radius = 1 + across * cos(turn / 2)
    points = np.stack([radius * cos(turn), radius * sin(turn), across * sin(turn / 2)], axis=-1)
    cells = [[i, i + 2, i + 3, i + 1] for i in range(0, 22, 2)] + [[22, 1, 0, 23]]
    c = DeRhamComplex(mesh_from_cells(points.reshape(-1, 3), cells, dimension=2), 3)
    splitter, parts, at = split(c, lambda x, y, z: (1, 2, 3), "circulation")
    assert parts.rms["rotational"] < 1e-9 < parts.rms["divergent"]
    assert "streamfunction" not in at
    assert "one side" in splitter.warnings[0]


@pytest.mark.parametrize("iterate", [False, True])
def test_a_source_in_a_cavity(iterate, monkeypatch):
    if iterate:
        monkeypatch.setattr(strategy.Strategy, "iteration_limit", 100)
    c = DeRhamComplex(shell((1, 2), (1, 1)), 6)

    def field(x, y, z):
        cube = (x * x + y * y + z * z) ** 1.5
        return x / cube - y, y / cube + x, z / cube

    _, _, at = split(c, field)
    points = c.node_points()
    assert at["velocity_potential"] == pytest.approx(
        0.5 - 1 / np.linalg.norm(points, axis=1), abs=1e-3
    )
    assert at["rotational"] == pytest.approx(vector(lambda x, y, z: (-y, x, 0), points), abs=2e-2)


def test_a_periodic_box_has_a_mean_and_a_vector_potential():
    c = DeRhamComplex(box([(0, 2 * pi)] * 3, [2] * 3, periodic=[True] * 3), 6)
    _, parts, at = split(c, lambda x, y, z: (2 + sin(z) + sin(x), cos(z), 0), vector_potential=True)
    found = [parts.rms[name][0] for name in ("divergent", "rotational", "harmonic")]
    assert found == pytest.approx([0.5**0.5, 1, 2], rel=1e-3)
    beltrami = vector(lambda x, y, z: (sin(z), cos(z), 0), c.node_points())
    assert at["vector_potential"] == pytest.approx(beltrami, abs=3e-3)
    with pytest.raises(InputError, match="periodic"):
        Splitter(c, edges="free")


def test_a_body_of_revolution():
    c = DeRhamComplex(box([(0, 1), (0, 2)], [2, 3]), 4)
    splitter, parts, at = split(c, lambda r, z: (-r, 2 * z + 1 - r * r), axisymmetric=True)
    r, z = c.node_points().T
    assert splitter.measure == pytest.approx(2 * pi)
    assert parts.rms["divergent"] + parts.rms["divergence"] < 1e-12
    assert at["streamfunction"] == pytest.approx(r * r * (z + 0.5) - r**4 / 4, abs=1e-10)
    assert at["vorticity"] == pytest.approx(2 * r, abs=1e-10)
    assert parts.loops[0][0]["flux"] == pytest.approx(0, abs=1e-12)
    assert parts.loops[0][0]["circulation"] == pytest.approx(2)


def test_free_edges_in_the_plane():
    c = DeRhamComplex(box([(-4, 5), (-4.5, 4)], [6, 6]), 6)

    def swirl(x, y):
        square = x * x + y * y + 1e-300
        return np.array([-y, x]) * -np.expm1(-square) / square

    def field(x, y):
        u, v = swirl(x, y)
        return 2 + u + v / 2, v - u / 2

    _, _, at = split(c, field, edges="free")
    assert at["rotational"] == pytest.approx(vector(swirl, c.node_points()), abs=2e-3)
    assert at["harmonic"] == pytest.approx(vector(lambda x, y: (2, 0), c.node_points()), abs=2e-3)


def blob(*x):
    """The flow of a Gaussian source in unbounded space."""
    r = np.sqrt(sum(c * c for c in x)) + 1e-4
    return np.array(x) * (erf(r) - 2 * r * exp(-r * r) / pi**0.5) / r**3


def test_free_edges_in_a_ball_of_uniform_sources():
    c = DeRhamComplex(ball(1.0, 1), 5)
    _, _, at = split(c, lambda x, y, z: (3 * x - 3 * y, 0, 0), edges="free")
    x, y, z = c.node_points().T
    assert at["divergent"] == pytest.approx(np.array([x, y, z]), abs=2e-2)
    assert at["rotational"] == pytest.approx(np.array([-y, x, 0 * z]), abs=2e-2)


def test_free_edges_round_an_axis():
    c = DeRhamComplex(box([(0, 4), (-4, 4.5)], [3, 6]), 7)

    def ring(r, z):
        """The flow of Stokes's streamfunction r times the radial part of `blob`."""
        step = 1e-5
        dz = (blob(r, z + step)[0] - blob(r, z - step)[0]) / (2 * step)
        dr = (blob(r + step, z)[0] - blob(r - step, z)[0]) / (2 * step)
        return np.array([-dz, dr + blob(1e-9 + r, z)[0] / (1e-9 + r)])

    _, _, at = split(
        c, lambda r, z: blob(r, z) + ring(r, z) + [[0], [1]], edges="free", axisymmetric=True
    )
    assert at["divergent"] == pytest.approx(vector(blob, c.node_points()), abs=2e-3)
    assert at["rotational"] == pytest.approx(vector(ring, c.node_points()), abs=2e-3)
