"""Flows on their own cells and on users' meshes, against closed forms."""

import numpy as np
import pytest

from mimetic_engine import (
    DeRhamComplex,
    InputError,
    SampledField,
    box,
    helmholtz,
    mesh_from_cells,
    read_samples,
    sphere,
)
from mimetic_engine.io.meshes.reference import CUBES

pytestmark = pytest.mark.filterwarnings("error::mimetic_engine.errors.MimeticWarning")

VTK_TYPES = {(2, 3): 5, (2, 4): 9, (3, 8): 12, (2, 9): 28}


def lattice(*axes, triangles=False):
    points = np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1)
    index = np.arange(points[..., 0].size).reshape(points.shape[:-1])
    cells = np.stack(
        [
            index[tuple(slice(k, k + n - 1) for k, n in zip(corner, index.shape, strict=True))]
            for corner in CUBES[len(axes)].vertices
        ],
        axis=-1,
    ).reshape(-1, 2 ** len(axes))
    if triangles:
        cells = np.concatenate([cells[:, [0, 1, 2]], cells[:, [0, 2, 3]]])
    return points.reshape(-1, len(axes)), cells


def jittered(count, half, triangles=False):
    points, cells = lattice(*[np.linspace(-half, half, count)] * 2, triangles=triangles)
    shifts = np.random.default_rng(0).uniform(-0.3, 0.3, points.shape) * half / count
    return points + shifts * (np.abs(points) < half), cells


@pytest.fixture
def vtk(tmp_path):
    def write(points, cells, values, on="POINT"):
        def rows(array):
            wide = np.pad(array, [(0, 0), (0, 3 - array.shape[1])])
            return [" ".join(map(repr, row)) for row in wide.tolist()]

        count, size = cells.shape
        lines = ["# vtk DataFile Version 3.0", "flow", "ASCII", "DATASET UNSTRUCTURED_GRID"]
        lines += [f"POINTS {len(points)} double", *rows(points)]
        lines += [f"CELLS {count} {count * (size + 1)}"]
        lines += [" ".join(map(str, [size, *cell])) for cell in cells]
        lines += [f"CELL_TYPES {count}", *[str(VTK_TYPES[2 + (size == 8), size])] * count]
        lines += [f"{on}_DATA {len(values)}", "VECTORS U double", *rows(values), ""]
        (tmp_path / "flow.vtk").write_text("\n".join(lines))
        return tmp_path / "flow.vtk"

    return write


def table(points, values):
    return dict(zip("xyz", points.T, strict=False)) | dict(zip("uvw", values.T, strict=False))


def vortex_and_source(points):
    """A stream, a vortex with ψ = g and a sink with χ = g / 2, for g = exp(−r²)."""
    x, y = points.T
    g = np.exp(-(x**2) - y**2)
    rotational, divergent = np.array([-2 * y, 2 * x]) * g, -np.array([x, y]) * g
    vorticity = 4 * (1 - x**2 - y**2) * g
    exact = {"rotational": rotational, "divergent": divergent, "streamfunction": g + y}
    exact |= {"vorticity": vorticity, "divergence": -vorticity / 2}
    return (rotational + divergent).T + np.array([1.0, 0.0]), exact


def error(found, exact):
    return np.linalg.norm(found - exact) / np.linalg.norm(exact)


def assert_accurate(flow, exact):
    assert error(flow.rotational[:2], exact["rotational"]) < 1e-3
    assert error(flow.divergent[:2], exact["divergent"]) < 1e-3
    assert np.ptp(flow.streamfunction - exact["streamfunction"]) < 1e-3
    assert error(flow.vorticity, exact["vorticity"]) < 0.02
    assert error(flow.divergence, exact["divergence"]) < 0.02
    assert flow.summary["samples"]["outliers"] == 0


@pytest.mark.parametrize(("triangles", "on"), [(False, "POINT"), (True, "POINT"), (True, "CELL")])
def test_six_samples_to_a_radius(vtk, triangles, on):
    points, cells = jittered(31 if on == "CELL" else 43, 3.5, triangles)
    cells[::3] = cells[::3, ::-1]
    values, exact = vortex_and_source(points if on == "POINT" else points[cells].mean(axis=1))
    assert_accurate(helmholtz(vtk(points, cells, values, on)), exact)


def test_a_coarse_mesh_gets_the_order_it_needs_or_a_warning():
    points = lattice(*[np.linspace(-3.5, 3.5, 43)] * 2)[0]
    values, exact = vortex_and_source(points)
    mesh = box([(-3.5, 3.5)] * 2, [2, 2])
    assert_accurate(helmholtz(table(points, values), mesh=mesh), exact)
    with pytest.warns(match="order 3 cannot hold the flow"):
        helmholtz(table(points, values), mesh=mesh, order=3)


def test_the_further_nodes_of_curved_cells_are_samples(vtk):
    polar = lattice(np.linspace(1, 2, 9), np.linspace(0, np.pi / 2, 17))[0]
    points = polar[:, :1] * np.column_stack([np.cos(polar[:, 1]), np.sin(polar[:, 1])])
    first = np.arange(9 * 17).reshape(9, 17)[:-1:2, :-1:2].reshape(-1, 1)
    cells = first + np.array([0, 34, 36, 2, 17, 35, 19, 1, 18])
    x, y = points.T
    flow = helmholtz(vtk(points, cells, np.column_stack([x * y, x**2])))
    assert flow.summary["measure"] == pytest.approx(3 * np.pi / 4, rel=1e-4)
    assert np.allclose(flow.vorticity, x, atol=1e-4)
    assert np.allclose(flow.divergence, y, atol=1e-4)


@pytest.mark.parametrize("on", ["POINT", "CELL"])
def test_a_boundary_layer_on_a_curved_wall(vtk, on):
    heights = 1e-4 * (1.15 ** np.arange(40) - 1) / 0.15
    polar, cells = lattice(heights, np.linspace(0, 2, 21))
    points = (1 + polar[:, :1]) * np.column_stack([np.cos(polar[:, 1]), np.sin(polar[:, 1])])
    height, angle = (polar if on == "POINT" else polar[cells].mean(axis=1)).T
    speed = np.tanh(height / 2e-3)
    values = speed[:, None] * np.column_stack([-np.sin(angle), np.cos(angle)])
    flow = helmholtz(vtk(points, cells, values, on))
    exact = (1 - speed**2) / 2e-3 + speed / (1 + height)
    assert np.abs(flow.vorticity - exact).max() < 0.02 * exact.max()
    assert np.abs(flow.divergence).max() < 0.002 * exact.max()
    assert flow.summary["energy"]["divergent"] < 1e-4
    assert flow.summary["samples"]["outliers"] == 0


def test_a_shock_neither_rings_nor_is_dropped(vtk):
    points, cells = lattice(*[np.linspace(-1, 1, 21)] * 2, triangles=True)
    points[:, 0] += 0.1 * points[:, 1]
    behind = points[:, 0] - 0.1 * points[:, 1] > 0.05
    values = np.where(behind[:, None], [1.0, 0.1], [2.0, 0.0])
    flow = helmholtz(vtk(points, cells, values))
    assert flow.summary["samples"]["outliers"] == 0
    assert flow.divergence.max() < 1e-8
    assert flow.summary["loops"][0]["flux"] == pytest.approx(-2.02, rel=1e-3)


def slit():
    """A square with a slit along y = 0 for x > 0, and the side of it that each point is on."""
    points, cells = lattice(*[np.linspace(-1, 1, 21)] * 2)
    on_slit = np.flatnonzero((np.abs(points[:, 1]) < 1e-9) & (points[:, 0] > 1e-9))
    copy = np.arange(len(points))
    copy[on_slit] = len(points) + np.arange(len(on_slit))
    below = points[cells].mean(axis=1)[:, 1] < 0
    cells[below] = copy[cells[below]]
    side = np.append(np.where(points[:, 1] < -1e-9, -1, 1), -np.ones(len(on_slit)))
    return np.concatenate([points, points[on_slit]]), cells, side


def past_slit(points, side):
    """The gradient of ±x⁴ beside the slit."""
    return np.column_stack([4 * side * np.maximum(points[:, 0], 0) ** 3, 0 * side])


def test_a_slit_in_a_file_stays_open(vtk):
    points, cells, side = slit()
    path = vtk(points, cells, past_slit(points, side))
    assert np.abs(helmholtz(path).vorticity[points[:, 0] > 0.45]).max() < 1e-3
    field = SampledField(read_samples(path))
    form = field.fit(DeRhamComplex(field.mesh(), 3))
    assert form([[0.85, 0.01], [0.85, -0.01]])[:, 0] == pytest.approx([2.4565, -2.4565], rel=1e-3)


def test_no_fit_reaches_across_a_slit_in_a_mesh(tmp_path):
    mesh = mesh_from_cells(*slit()[:2], merge=False)
    points = lattice(np.linspace(-1, 1, 30), np.linspace(-1, 1, 30))[0]
    values = past_slit(points, np.sign(points[:, 1]))
    flow = helmholtz(table(points, values), mesh=mesh, zeros="valid")
    assert np.abs(flow.vorticity[points[:, 0] > 0.45]).max() < 1e-3
    path = tmp_path / "flow.csv"
    np.savetxt(path, np.hstack([points, values]), delimiter=",", header="x,y,u,v", comments="")
    form = SampledField(read_samples(path, zeros="valid")).fit(DeRhamComplex(mesh, 3))
    assert form([[0.85, 0.01], [0.85, -0.01]])[:, 0] == pytest.approx([2.4565, -2.4565], rel=1e-3)


def test_noise_is_measured_and_spurious_vectors_go(vtk):
    points, cells = jittered(43, 3.5)
    values, exact = vortex_and_source(points)
    rng = np.random.default_rng(1)
    values += 0.02 * rng.standard_normal(values.shape)
    wild = rng.choice(len(points), 50, replace=False)
    values[wild] += 2 * np.column_stack([np.cos(wild), np.sin(wild)])
    flow = helmholtz(vtk(points, cells, values))
    assert flow.summary["samples"]["outliers"] == 50
    # Central differences of the noise alone would give 0.12.
    missed = np.sqrt(np.mean((flow.vorticity - exact["vorticity"]) ** 2))
    assert missed < 0.05
    assert 0.5 * missed < flow.summary["noise"]["vorticity"] < 1.1 * missed


def test_lost_vectors_are_bridged_and_a_body_is_a_hole(vtk):
    points, cells = jittered(43, 3.5)
    values, exact = vortex_and_source(points)
    values[np.abs(points).max(axis=1) < 0.4] = np.nan
    path = vtk(points, cells, values)
    assert error(helmholtz(path).rotational, exact["rotational"]) < 2e-3
    assert helmholtz(path, gaps="holes").summary["betti"] == [1, 1, 0]
    z = points @ [1, 1j] + 1e-9
    conjugate = np.where(abs(z) > 0.7, 1 - 0.49 / z**2, np.nan)
    flow = helmholtz(vtk(points, cells, np.column_stack([conjugate.real, -conjugate.imag])))
    assert flow.summary["betti"] == [1, 1, 0]
    assert np.isfinite(flow.vorticity[abs(z) > 0.7]).all()


def test_a_periodic_run_stored_one_cell_thick_in_the_xz_plane(vtk):
    turn = np.linspace(0, 2 * np.pi, 25)
    points, cells = lattice(turn, [0, 0.1], turn)
    x, _, z = points[cells].mean(axis=1).T
    values = np.column_stack([1 + np.sin(x) + np.sin(z), 0 * x, 0 * x])
    flow = helmholtz(vtk(points, cells, values, "CELL"), periodic=["x", "z"])
    assert flow.summary["betti"] == [1, 2, 1]
    assert flow.summary["measure"] == pytest.approx(4 * np.pi**2)
    assert error(flow.divergent[0], np.sin(x)) < 1e-3
    assert error(flow.rotational[0], np.sin(z)) < 1e-3


def test_a_solid(vtk):
    points, cells = lattice(*[np.linspace(0, 1, 6)] * 3)
    points[:, 0] += 0.2 * points[:, 1] ** 2
    x, y, z = points.T
    flow = helmholtz(vtk(points, cells, np.column_stack([y * z, z**2, x * z])))
    assert np.allclose(flow.vorticity, [-2 * z, y - z, -z], atol=2e-3)
    assert np.allclose(flow.divergence, x, atol=2e-3)


def test_stagnation_flow_about_an_axis():
    points = lattice(np.linspace(0, 1, 9), np.linspace(0, 1, 9))[0]
    r, z = points.T
    source = {"r": r, "z": z, "u_r": r, "u_z": -2 * z + r**2}
    flow = helmholtz(source, mesh=box([(0, 1)] * 2, [2, 2]), coordinates="axisymmetric")
    assert flow.summary["measure"] == pytest.approx(np.pi)
    assert np.abs(flow.divergence).max() < 1e-6
    assert np.allclose(flow.vorticity, -2 * r, atol=1e-6)


def test_samples_on_a_sphere():
    k = np.arange(1200) + 0.5
    z = 1 - k / 600
    x, y = np.sqrt(1 - z**2) * [np.cos(k * np.pi * (3 - 5**0.5)), np.sin(k * np.pi * (3 - 5**0.5))]
    spin, gradient = np.array([-y, x, 0 * z]), np.array([-x * z, -y * z, 1 - z**2])
    flow = helmholtz(table(np.column_stack([x, y, z]), (spin + gradient).T), mesh=sphere())
    assert error(flow.rotational, spin) < 1e-3
    assert error(flow.divergent, gradient) < 1e-3
    assert error(flow.vorticity, 2 * z) < 1e-2


def test_samples_must_cover_the_mesh():
    points = lattice(*[np.linspace(0, 1, 15)] * 2)[0]
    with pytest.raises(InputError, match="do not cover the mesh"):
        helmholtz(table(points, points), mesh=box([(0, 10)] * 2, [4, 4]))
    with pytest.warns(match="do not cover"):
        flow = helmholtz(table(points, points), mesh=box([(0, 1.5), (0, 1)], [3, 2]))
    assert np.allclose(flow.divergence, 2)


def test_the_noise_owns_up_to_a_corner_that_the_mesh_does_not_resolve(vtk):
    points, cells = jittered(21, 1.0)
    w = (points @ [1, 1j] + 1.01 + 1.01j) ** -0.5  # a potential flow, singular just outside
    summary = helmholtz(vtk(points, cells, np.column_stack([w.real, -w.imag]))).summary
    for name in ("vorticity", "divergence"):
        assert summary["rms"][name] < 3 * summary["noise"][name]
