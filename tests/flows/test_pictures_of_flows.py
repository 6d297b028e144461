"""Pictures of flows: each pixel shows the value at its place, and what is nothing is called so."""

import numpy as np
import pytest
import xarray as xr
from pytest import approx

from mimetic_engine import InputError, annulus, helmholtz, sphere
from mimetic_engine.flows.analysis import Analysis
from mimetic_engine.flows.files import write_results
from mimetic_engine.plots.flows.maps import map_of
from mimetic_engine.plots.flows.parts import draw_flow
from mimetic_engine.plots.flows.sheets import pixel_centres, sheets_of
from mimetic_engine.plots.flows.snapshot import Snapshot

pytestmark = pytest.mark.filterwarnings("ignore::mimetic_engine.errors.MimeticWarning")


def snapshot_of(source, **options):
    flow = helmholtz(source, **options)
    return Snapshot(flow.to_xarray(), flow.summary)


def places(sheet):
    return [position[sheet.pixels] for position in pixel_centres(sheet.camera)]


def words(figure):
    """The texts inside each titled panel, by title."""
    return {a.get_title(): [text.get_text() for text in a.texts] for a in figure.axes}


@pytest.mark.parametrize("kind", ["grid", "scattered", "mesh"])
def test_a_ring_is_drawn_in_its_place_with_its_hole(kind):
    x, y = np.meshgrid(np.linspace(3, -3, 41), np.linspace(-3, 3, 37))
    ring = (np.hypot(x, y) > 1.5) & (np.hypot(x, y) < 3)
    if kind != "grid":
        x, y = np.random.default_rng(0).uniform(-3, 3, (2, 2000))
        ring = (np.hypot(x, y) > 1.5) & (np.hypot(x, y) < 3)
        x, y, ring = x[ring], y[ring], True
    source = {"x": x, "y": y, "u": np.where(ring, -y, np.nan), "v": x}
    snapshot = snapshot_of(source, mesh=annulus((1.5, 3), (1, 8)) if kind == "mesh" else None)
    (sheet,) = sheets_of(snapshot)
    across, up = places(sheet)
    assert len(across) * sheet.camera.pitch.prod() == approx(np.pi * (9 - 2.25), rel=0.08)
    assert np.hypot(across, up).min() > 1.3
    assert np.median(np.abs(sheet.sample(snapshot["field"]) - [-up, across])) < 1e-3


def test_slices_show_the_field_where_they_say():
    x, y, z = np.meshgrid(*(np.linspace(0, n, 9) for n in (1, 2, 3)), indexing="ij")
    snapshot = snapshot_of({"x": x, "y": y, "z": z, "u": x, "v": y, "w": z})
    for sheet, axis in zip(sheets_of(snapshot), (2, 1, 0), strict=True):
        values = sheet.sample(snapshot["field"])
        assert np.abs(np.delete(values, axis, 0) - places(sheet)).max() < 1e-6
        assert np.abs(values[axis] - float(sheet.caption.split("=")[1])).max() < 1e-3


def test_a_surface_shows_its_near_side():
    points = np.random.default_rng(0).normal(size=(3, 1500))
    x, y, z = points / np.linalg.norm(points, axis=0)
    snapshot = snapshot_of({"x": x, "y": y, "z": z, "u": -y, "v": x, "w": 0 * x}, mesh=sphere())
    (sheet,) = sheets_of(snapshot)
    assert len(sheet.pixels) * sheet.camera.pitch.prod() == approx(np.pi, rel=0.02)
    assert (sheet.camera.project(sheet.sample(snapshot.points))[2] > -0.05).mean() > 0.995


def rotation(lon, lat):
    """The rigid rotation about the axis through 0°E on the equator."""
    east, north = np.radians(np.meshgrid(lon, lat))
    return {"lon": lon, "lat": lat, "u": -np.sin(north) * np.cos(east), "v": np.sin(east)}


def test_a_map_runs_across_the_date_line():
    lon = (np.arange(150.0, 231, 4) + 180) % 360 - 180
    snapshot = snapshot_of(rotation(lon, np.arange(40.0, -1, -4)))
    sheet = map_of(snapshot)
    assert sheet.camera.extent.tolist() == [[150, 230], [0, 40]]
    assert (
        np.abs(sheet.sample(snapshot["field"])[1] - np.sin(np.radians(places(sheet)[0]))).max()
        < 2e-3
    )


@pytest.mark.parametrize("pole", [1, -1])
def test_a_stream_runs_straight_over_a_pole(pole):
    snapshot = snapshot_of(rotation(np.arange(0.0, 360, 10), pole * np.arange(70.0, 91, 2)))
    sheet = map_of(snapshot)
    # It runs toward 90°W at the north pole and 90°E at the south, and 90°E is on the right.
    across, up = sheet.directions(sheet.sample(snapshot["field"]))
    assert np.abs(across + pole + 1j * up).max() < 0.1


def test_noise_and_nothing_are_named_in_a_picture_from_the_files(tmp_path):
    x, y = np.meshgrid(*[np.linspace(-3, 3, 41)] * 2)
    u, v = np.array([-y, x]) * np.exp(-(x**2 + y**2))
    noise = np.random.default_rng(0).normal(0, 0.01, (2, 2, *x.shape))
    u, v = np.array([u, v])[:, None] + noise
    dims = ("time", "y", "x")
    analysis = Analysis(xr.Dataset({"u": (dims, u), "v": (dims, v)}, {"x": x[0], "y": y[:, 0]}))
    summary, _, files = write_results(
        analysis.data, analysis.results(), tmp_path, ["arrays", "plot"]
    )
    assert {"plot.png", "series.png"} < set(files)
    with xr.open_dataset(tmp_path / "fields.nc") as stored:
        said = words(draw_flow(stored, summary, frame=1))
        with pytest.raises(InputError, match="from 0 to 1"):
            draw_flow(stored, summary, frame=2)
    assert "no more than noise" in said["Divergence"]
    assert "no more than noise" not in said["Vorticity"]
    said = words(helmholtz({"x": x, "y": y, "u": 1 + 0 * x, "v": 0 * x}).plot())
    assert "zero to round-off" in said["Rotational part"]
    assert said["Harmonic part"] == ["rms 1; 100.0 % of the energy"]
