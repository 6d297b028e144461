"""Inputs of the kinds that users bring, each against the closed form that it was made from."""

from math import pi, sqrt
from pathlib import Path

import meshio
import numpy as np
import pytest
from pytest import approx

from mimetic_engine import InputError, MimeticWarning, helmholtz

CASES = Path(__file__).parents[3] / "shared/cases/fields"
if not CASES.exists():
    pytest.skip("the shared cases are not beside this checkout", allow_module_level=True)

pytestmark = pytest.mark.filterwarnings("ignore::mimetic_engine.errors.MimeticWarning")


def flow_of(name, may_warn=False, **options):
    flow = helmholtz(CASES / name, **options)
    assert may_warn or not flow.warnings
    return flow


def summary_of(name, **options):
    return flow_of(name, **options).summary


def circulations(summary):
    return [loop["circulation"] for loop in summary["loops"]]


def share(summary, name):
    return summary["rms"][name] / summary["rms"]["field"]


@pytest.mark.parametrize("name", ["thin-wing-02.vtk", "thin-wing-12.vtk"])
@pytest.mark.parametrize("as_mesh", [False, True])
def test_a_thin_wing_is_a_hole(name, as_mesh):
    summary = summary_of(name, mesh=CASES / name if as_mesh else None)
    assert summary["betti"] == [1, 1, 0]
    assert circulations(summary) == approx([-1, -1], abs=0.02)
    assert share(summary, "rotational") < 0.01


def test_two_channels_are_two_uniform_streams():
    summary = summary_of("two-channels.vtk")
    assert summary["betti"] == [2, 0, 0]
    assert share(summary, "rotational") + share(summary, "divergent") < 1e-6


def test_cell_data_fill_their_cells():
    summary = summary_of("cell-data.vtk")
    assert (summary["measure"], *circulations(summary)) == approx((4, 8), rel=1e-3)


def test_a_band_is_a_surface():
    summary = summary_of("surface-band.vtk")
    mesh = meshio.read(CASES / "surface-band.vtk")
    corners = mesh.points[mesh.cells[0].data]
    diagonals = corners[:, 2] - corners[:, 0], corners[:, -1] - corners[:, 1]
    facets = np.linalg.norm(np.cross(*diagonals), axis=1).sum() / 2
    assert summary["betti"] == [1, 1, 0]
    assert facets * (1 - 1e-6) < summary["measure"] < 10.89  # from flat cells to the smooth band
    assert share(summary, "rotational") < 0.01


@pytest.mark.parametrize("name, area", [("long-channel", 5.8), ("long-channel-layers", 6.3)])
def test_a_long_channel_is_one_piece(name, area):
    flow = flow_of(f"{name}.csv")
    assert (flow.summary["betti"], flow.summary["measure"]) == ([1, 0, 0], approx(area, rel=0.06))
    assert approx(np.tile([0, 1], (len(flow.vorticity), 1)), abs=1e-4) == flow.harmonic.T


def test_a_periodic_box():
    summary = summary_of("periodic-box.csv", periodic=["x", "y"])
    assert (summary["measure"], summary["rms"]["rotational"]) == approx(
        (4 * pi**2, sqrt(3.5)), 1e-3
    )
    assert share(summary, "divergent") < 1e-4


def test_the_streamfunction_gives_the_transport_round_an_island():
    x, y, u, _ = np.loadtxt(CASES / "island-ring.csv", delimiter=",", skiprows=1).T
    psi, radius = flow_of("island-ring.csv").streamfunction, np.hypot(x, y)
    wet = np.isfinite(u)
    assert np.isfinite(psi[wet]).all()
    inner, outer = (psi[wet & np.isclose(radius, r)].mean() for r in (1, 3))
    assert abs(inner - outer) == approx(2, rel=0.01)


def test_free_edges_leave_the_stream_of_a_cut_vortex():
    u, v = flow_of("oseen.csv", edges="free").harmonic
    assert max(np.abs(u - 2).max(), np.abs(v).max()) < 0.01


def test_spurious_vectors_are_dropped():
    summary = summary_of("spurious.csv", may_warn=True)
    assert summary["samples"]["outliers"] == approx(66, abs=3)
    assert share(summary, "divergent") < 0.01


def test_a_turned_sign_is_noticed():
    with pytest.warns(MimeticWarning, match="flip"):
        helmholtz(CASES / "ydown-mixed.txt")
    assert share(summary_of("ydown-mixed.txt", flip=["v"]), "divergent") < 0.01


def test_a_filled_coast_is_no_flow():
    summary = summary_of("fill-coast-9999.csv", may_warn=True)
    assert (summary["measure"], *circulations(summary)) == approx((2.7, 5.4), rel=0.04)


@pytest.mark.parametrize("name", ["fill-island-999.csv", "fill-island-1e20.csv"])
def test_a_filled_island_is_a_hole(name):
    summary = summary_of(name, may_warn=True)
    assert (summary["betti"], circulations(summary)[0]) == ([1, 1, 0], approx(8, rel=1e-3))


@pytest.mark.parametrize("name", ["dantec-index-and-mm.csv", "dantec-pixels-and-mm.dat"])
def test_dantec_lengths_are_in_millimetres(name):
    summary = summary_of(name)
    assert (summary["measure"], *circulations(summary)) == approx((75 * 50, 75), rel=1e-3)
    assert (summary["units"]["measure"], summary["units"]["circulation"]) == ("mm²", "m/s·mm")


def test_dantec_rejected_vectors_are_not_valid():
    samples = summary_of("dantec-mm-only.csv")["samples"]
    assert (samples["valid"], samples["rows"]) == (611, 651)


def test_speed_and_direction_are_refused():
    with pytest.raises(InputError, match="direction"):
        helmholtz(CASES / "head-speeddir.csv")


@pytest.mark.parametrize("name", ["comsol-axisymmetric.txt", "fluent-axisymmetric.csv"])
def test_axisymmetric_stagnation_flow_has_no_divergence(name):
    summary = summary_of(name)
    assert share(summary, "divergent") + share(summary, "divergence") < 1e-6


@pytest.mark.parametrize("name", ["globe-lonlat.csv", "globe-xy-degrees.csv", "globe.npz"])
def test_a_rigid_rotation_of_the_globe(name):
    summary = summary_of(name)
    assert (summary["betti"], summary["rms"]["field"]) == ([1, 0, 1], approx(16.33, abs=0.01))
    assert share(summary, "divergent") < 1e-3


def test_a_rigid_rotation_in_a_region():
    assert share(summary_of("region-lonlat.csv"), "divergent") < 1e-4


def test_a_staggered_gyre():
    summary = summary_of("c-grid.npz")
    assert summary["rms"]["field"] == approx(0.7071, rel=5e-3)
    # The file has point values, not means over faces, so its cells' net outflow is not quite zero.
    with np.load(CASES / "c-grid.npz") as file:
        dx, dy = (file[name][1] - file[name][0] for name in "xy")
        outflow = np.diff(file["u"], axis=1) / dx + np.diff(file["v"], axis=0) / dy
    assert summary["rms"]["divergence"] <= 1.01 * np.sqrt(np.mean(outflow**2))
    assert share(summary, "divergent") < 1e-4


@pytest.mark.parametrize("path", sorted(CASES.glob("times-*")), ids=lambda path: path.name)
def test_times_are_frames(path):
    summary = summary_of(path.name)
    assert summary["series"]["circulation"] == approx([8, -8, 4], rel=1e-6)
