"""The decomposition on plane grids, against closed forms."""

import numpy as np
import pytest
from numpy import cos, pi, sin
from scipy import ndimage

from mimetic_engine import InputError
from mimetic_engine.flows.domain import Options
from mimetic_engine.flows.grid import grid_domain, preconditioners
from tests.flows.grids import bump, decompose, error, flow_data, frame_of, grid, turned

LINE = np.linspace(-1, 1, 73)
RADIUS = 6 * (LINE[1] - LINE[0])
SQUARE = X, Y = grid(LINE, LINE)
DISC = (np.hypot(X, Y) < 0.99) & (np.hypot(X + 0.5, Y - 0.6) > 0.1)
COARSE = grid(np.linspace(0, 2, 21), np.linspace(0, 1, 13))


def cubic(x, y):
    """A flow with no divergence, and its streamfunction."""
    return np.array([x * x - y, x - 2 * x * y]), x * x * y - (x * x + y * y) / 2


def check_mixed_flow(points, valid=None):
    x, y = points
    chi, source, divergence = bump(points, (0.2, 0.15), RADIUS)
    psi, slope, laplacian = bump(points, (-0.2, -0.15), RADIUS)
    stream = 3 * np.array([1 + x, -y])
    parts = decompose(points, source + turned(slope) + stream, valid)
    assert error(parts, "divergent", source) < 1e-3
    assert error(parts, "rotational", turned(slope)) < 1e-3
    assert error(parts, "harmonic", stream) < 1e-3
    assert error(parts, "velocity_potential", chi) < 1e-3
    assert error(parts, "streamfunction", psi + 3 * y * (1 + x)) < 1e-3
    assert error(parts, "vorticity", -laplacian) < 1e-3
    assert error(parts, "divergence", divergence) < 1e-3
    assert parts.rms["divergent"] ** 2 * parts.measure == pytest.approx(pi, rel=1e-3)
    assert not parts.warnings


@pytest.mark.parametrize(
    ("points", "valid"),
    [
        (SQUARE, None),
        (SQUARE, DISC),
        (grid(np.sinh(2 * LINE) / np.sinh(2), (LINE + LINE**3)[::-1] / 2), None),
        ([Y + 0.05 * sin(3 * X), X + 0.3 * Y + 0.05 * sin(3 * Y)], None),
    ],
    ids=["square", "masked", "stretched", "curvilinear"],
)
def test_each_part_of_a_mixed_flow(points, valid):
    check_mixed_flow(points, valid)


def test_multigrid_gives_the_same_parts(monkeypatch):
    monkeypatch.setitem(preconditioners.FACTORISED, 2, 0)
    check_mixed_flow(SQUARE, DISC)


@pytest.mark.parametrize("valid", [None, DISC])
def test_a_vortex_that_the_edge_cuts(valid):
    psi, slope, laplacian = bump(SQUARE, (0.93, 0.1), RADIUS)
    parts = decompose(SQUARE, turned(slope), valid)
    assert error(parts, "nondivergent", turned(slope)) < 1e-3
    assert error(parts, "streamfunction", psi) < 1e-3
    assert error(parts, "vorticity", -laplacian) < 0.02


@pytest.mark.parametrize("shape", [(2, 2), (3, 2), (3, 5), (4, 40)])
@pytest.mark.parametrize("aspect", [1e-4, 1, 1e3])
def test_a_linear_flow_is_exact_on_any_grid(shape, aspect):
    x, y = points = grid(np.linspace(0, 1, shape[0]), aspect * np.linspace(0, 1, shape[1]) ** 1.5)
    parts = decompose(points, [1 - y, x])
    assert parts.measure == pytest.approx(aspect)
    assert error(parts, "nondivergent", [1 - y, x]) < 1e-8
    assert error(parts, "vorticity", 2 + 0 * x) < 1e-8
    assert parts.loops[0]["circulation"] == pytest.approx(2 * aspect)


@pytest.mark.parametrize("share", [0.02, 0.15, 0.4])
def test_every_sample_among_random_islands_has_a_value(share):
    valid = np.random.default_rng(1).random(X.shape) > share
    parts = decompose(SQUARE, [1 - Y, X], valid)
    for values in parts.fields.values():
        assert (np.isfinite(values) == valid.ravel()).all()
    assert error(parts, "nondivergent", [1 - Y, X]) < 1e-8
    cells = valid[1:, 1:] & valid[:-1, 1:] & valid[1:, :-1] & valid[:-1, :-1]
    assert parts.measure == pytest.approx(cells.mean() * 4)
    holes = ndimage.label(np.pad(~cells, 1, constant_values=True))[1] - 1
    assert parts.betti == [ndimage.label(cells, np.ones((3, 3)))[1], holes, 0]
    assert sum(loop["hole"] for loop in parts.loops) == holes
    stokes = sum(loop["circulation"] * (-1) ** loop["hole"] for loop in parts.loops)
    assert stokes == pytest.approx(2 * parts.measure)


def test_flux_out_of_a_hole_is_divergent_and_circulation_round_it_is_not():
    square = np.maximum(X**2 + Y**2, 1e-9)
    vortex, valid = np.array([-Y, X]) / square, square > 0.1
    parts = decompose(SQUARE, vortex, valid)
    assert error(parts, "harmonic", vortex) < 1e-3
    assert error(parts, "streamfunction", -np.log(square) / 2) < 1e-3
    parts = decompose(SQUARE, vortex - turned(vortex), valid)
    assert [loop["names"] for loop in parts.loops] == [["xmax", "xmin", "ymax", "ymin"], ["mask"]]
    for loop in parts.loops:
        assert (loop["circulation"], loop["flux"]) == pytest.approx((2 * pi, -2 * pi), rel=1e-3)
    ring = np.hypot(X, Y).ravel() > 0.5
    assert np.abs(parts.fields["divergent"][:, ring]).max() > 1


@pytest.mark.parametrize(("count", "repeated"), [(32, False), (33, True), (150, False)])
def test_a_periodic_box(count, repeated):
    line = np.linspace(0, 2 * pi, count, endpoint=repeated)
    x, y = points = grid(line, line)
    source = np.array([cos(x) * cos(2 * y), -2 * sin(x) * sin(2 * y)])
    eddies, mean = np.array([cos(y), sin(x)]), np.array([1 + 0 * x, 2 + 0 * x])
    parts = decompose(points, source + eddies + mean, periodic=(True, True))
    assert (parts.betti, parts.measure) == ([1, 2, 1], pytest.approx(4 * pi**2))
    for name, part in (("divergent", source), ("rotational", eddies), ("harmonic", mean)):
        assert error(parts, name, part) < 1e-4


def test_equal_ends_of_a_cosine_at_cell_centres_are_no_repeat():
    x, _ = points = grid((np.arange(24) + 0.5) / 24, np.linspace(0, 1, 9))
    parts = decompose(points, [0 * x, cos(2 * pi * x)], periodic=(True, False))
    assert parts.measure == pytest.approx(1)


def test_walls_keep_the_nondivergent_part_tangent():
    x, y = COARSE
    assert error(decompose(COARSE, [x, -y], walls=True), "divergent", [x, -y]) < 1e-9
    along = decompose(COARSE, [1 + y, 0 * x], walls=["ymin", "ymax"])
    assert error(along, "nondivergent", [1 + y, 0 * x]) < 1e-9
    with pytest.raises(InputError, match=r"'top'.*xmin, xmax, ymin, ymax, mask"):
        decompose(COARSE, [x, y], walls=["top"])


@pytest.mark.parametrize("valid", [None, np.hypot(X, Y) < 0.95])
def test_free_edges_give_the_free_vortex_and_source(valid):
    square = (X - 0.21) ** 2 + Y**2
    source = np.array([X - 0.21, Y]) * -np.expm1(-square / RADIUS**2) / square
    parts = decompose(SQUARE, source - turned(source) + 2, valid, edges="free")
    assert error(parts, "divergent", source) < 1e-4
    assert error(parts, "rotational", -turned(source)) < 1e-4


def test_free_edges_are_refused_where_no_space_surrounds_the_flow():
    with pytest.raises(InputError, match="periodic"):
        decompose(COARSE, COARSE, periodic=(True, False), edges="free")


@pytest.mark.parametrize("angle", [0.0, 0.5, pi / 4])
def test_a_table_in_any_order_with_rows_missing_and_repeated(angle):
    rotation = np.array([[cos(angle), -sin(angle)], [sin(angle), cos(angle)]])
    kept = (np.hypot(COARSE[0] - 1, COARSE[1] - 0.5) > 0.2).ravel()
    rows = np.random.default_rng(0).permutation(np.append(np.flatnonzero(kept), [0, 30]))
    points = rotation @ COARSE.reshape(2, -1)[:, rows]
    flow, psi = cubic(*points)
    parts = decompose(points.round(5), flow, table=True)
    assert parts.betti == [1, 1, 0]
    assert error(parts, "nondivergent", flow) < 1e-4
    assert error(parts, "streamfunction", psi) < 1e-4


def test_rounded_coordinates_do_not_disturb_the_vorticity():
    x, y = points = grid(np.linspace(0, 1, 30), np.linspace(0, 1, 24))
    parts = decompose(points.round(3), [-y, x], table=True)
    assert error(parts, "vorticity", 2 + 0 * x) < 1e-3


def test_lines_left_out_of_a_table_part_two_channels():
    x, y = points = grid(np.linspace(0, 2, 21), np.r_[0:5, 8:13] / 12)
    parts = decompose(points, [np.sign(y - 0.5), 0 * x], table=True)
    assert (parts.betti, parts.measure) == ([2, 0, 0], pytest.approx(4 / 3))


@pytest.mark.parametrize("layers", [[0.3], [0.0, 0.1]])
def test_a_plane_stored_in_three_dimensions(layers):
    x, y, z = points = grid(np.linspace(0, 2, 11), layers, np.linspace(0, 1, 9))
    parts = decompose(points, [-z, 0 * y, x])
    assert parts.measure == pytest.approx(2)
    assert error(parts, "nondivergent", [-z, 0 * y, x]) < 1e-9


def test_a_grid_that_closes_round_a_body():
    angle, r = grid(np.linspace(0, 2 * pi, 61), np.linspace(1, 2, 20))
    points = r * np.array([cos(angle), sin(angle)])
    parts = decompose(points, -turned(points) / r**2)
    assert [(loop["names"], loop["hole"]) for loop in parts.loops] == [
        (["jmax"], False),
        (["jmin"], True),
    ]
    assert [loop["circulation"] for loop in parts.loops] == pytest.approx([2 * pi] * 2)


def test_very_uneven_lines():
    points = grid(*np.sort(np.random.default_rng(0).random((2, 60))))
    flow, psi = cubic(*points)
    parts = decompose(points, flow)
    assert error(parts, "nondivergent", flow) < 1e-3
    assert error(parts, "streamfunction", psi) < 1e-3


@pytest.mark.parametrize("spread", [0.015, 1.0])
def test_jittered_or_scattered_points_are_no_grid(spread):
    points = COARSE + spread * np.random.default_rng(0).random(COARSE.shape)
    assert grid_domain(flow_data(points, [frame_of(points)], table=True), Options()) is None


def test_a_frame_does_not_depend_on_those_before_it():
    random = np.random.default_rng(2)
    flow = cubic(*COARSE)[0]
    frames = [
        frame_of(
            flow + 0.02 * random.normal(size=flow.shape), random.random(flow[0].shape) > 0.01 * k
        )
        for k in (0, 1, 0)
    ]
    data, options = flow_data(COARSE, frames), Options(gaps="holes")
    last = grid_domain(data, options).decompose(frames)[-1]
    alone = grid_domain(data, options).decompose(frames[-1:])[0]
    assert last.rms == alone.rms
    assert last.noise == alone.noise
    assert 0 < last.noise["divergence"] < last.rms["vorticity"] / 2
