"""What the explorer is sent, against closed forms. These tests need no browser."""

import base64
import io
import json

import numpy as np
import pytest
import xarray as xr

from mimetic_server.views.explorer import Explorer
from mimetic_server.views.preview import preview
from mimetic_server.views.samples import Cloud, Lattice
from mimetic_server.views.shapes import MOST_VERTICES, Cut, Surface, Window
from mimetic_server.views.triangles import patches, thinned
from mimetic_worker.service.blobs import FolderBlobs
from tests.jobs.support import ANNULUS, box, run

SQUARE = Window(((-2, 2), (-2, 2)), (60, 50))


def explored(job, folder):
    return Explorer(FolderBlobs(folder), "", run(job, folder))


def seen(explorer, name, window=None, cut=None, frame=0):
    view = json.loads(explorer.view(name, frame, window, cut))
    for key, part in view.items():
        if isinstance(part, dict):
            view[key] = np.frombuffer(base64.b64decode(part["data"]), part["type"])
            view[key] = view[key].reshape(part["shape"])
    return view


def projected(mesh, order, degree, *components):
    form = {"degree": degree, "components": components if degree else components[0]}
    return {"kind": "project", "mesh": mesh, "order": order, "form": form, "estimate": False}


def area(view):
    a, b, c = view["points"].T[view["triangles"]].astype(float)
    return np.linalg.norm(np.cross(b - a, c - a), axis=1).sum() / 2


@pytest.mark.parametrize("output", ["arrays", "vtu"])
def test_a_plane_form_is_evaluated_between_its_nodes(output, tmp_path):
    job = {**projected(ANNULUS, 7, 1, "x*y", "x^2"), "outputs": [output]}
    explorer = explored(job, tmp_path)
    view = seen(explorer, "form", SQUARE)
    x, y = np.meshgrid(view["x"], view["y"])
    inside = np.isfinite(view["values"][0])
    clear = np.abs(np.abs(np.hypot(x, y) - 1.5) - 0.5) > 1e-3
    assert np.array_equal(inside[clear], (np.abs(np.hypot(x, y) - 1.5) < 0.5)[clear])
    assert np.abs(view["values"] - [x * y, x**2])[:, inside].max() < 1e-3

    # A window within one element is evaluated more finely.
    near = seen(explorer, "form", Window(((1.1, 1.11), (0.2, 0.21)), (9, 9)))
    assert np.abs(near["values"][1] - near["x"] ** 2).max() < 3e-5


def test_a_solid_has_slices_and_a_boundary(tmp_path):
    shell = {"type": "shell", "radii": [1, 2]}
    explorer = explored(projected(shell, 6, 0, "x + 2*y + 3*z"), tmp_path)
    for axis, position in enumerate([0, 0.6, -1.5]):
        view = seen(explorer, "form", cut=Cut(axis, position))
        ring = 4 - position**2 - max(1 - position**2, 0)
        assert area(view) == pytest.approx(np.pi * ring, rel=5e-3)
        assert np.allclose(view["points"][axis], position, atol=1e-6)
        assert np.allclose(view["values"], [1, 2, 3] @ view["points"], atol=1e-5)
    assert area(seen(explorer, "form")) == pytest.approx(4 * np.pi * (1 + 4), rel=5e-3)
    flat = seen(explorer, "form", SQUARE, Cut(1, 0.6))
    x, z = np.meshgrid(flat["x"], flat["y"])
    assert np.nanmax(np.abs(flat["values"] - (x + 1.2 + 3 * z))) < 1e-5


@pytest.mark.parametrize("position", [0, 0.5, 1])
def test_a_slice_may_lie_on_the_faces_of_elements(position, tmp_path):
    explorer = explored(projected(box(3), 1, 0, "z"), tmp_path)
    assert area(seen(explorer, "form", cut=Cut(2, position))) == pytest.approx(1)


def test_a_line_is_a_curve(tmp_path):
    view = seen(explored(projected(box(1), 3, 0, "x^3"), tmp_path), "form", SQUARE)
    assert (np.diff(view["points"][0]) >= 0).all()
    assert np.allclose(view["values"], view["points"] ** 3, atol=1e-6)


def test_snapshots_are_frames(tmp_path):
    job = {
        "kind": "navier_stokes",
        "mesh": box(2, 1),
        "order": 3,
        "reference": {"velocity": ["t*y", 0]},
        "boundary": "velocity",
        "time": {"end": 1, "step": 0.25, "snapshots": 2},
    }
    explorer = explored(job, tmp_path)
    times = explorer.overview["times"]
    assert times[-1] == 1 and len(times) > 1
    for frame, time in enumerate(times):
        view = seen(explorer, "velocity", SQUARE, frame=frame)
        assert view["values"].shape == (2, 50, 60)
        assert np.allclose(view["values"][0], time * view["y"][:, None], atol=1e-5)


def test_winds_across_the_meridian_keep_their_samples_and_frames(tmp_path):
    lon, lat = np.r_[0:31:3, 330:360:3], np.arange(60, 19, -4)
    speed = xr.DataArray([[1.0, 2], [3, 4]], dims=["time", "level"])
    u = (
        speed
        * xr.DataArray(np.cos(np.radians(lat)), dims="lat")
        * xr.DataArray(1 + 0 * lon, dims="lon")
    )
    winds = xr.Dataset({"u": u, "v": 0 * u}, {"lon": lon, "lat": lat, "level": [850, 200]})
    winds.transpose("time", "lon", "level", "lat").to_netcdf(tmp_path / "winds.nc")
    explorer = explored(
        {"kind": "helmholtz", "samples": {"source": str(tmp_path / "winds.nc")}}, tmp_path
    )
    assert explorer.overview["bounds"] == [[-30, 30], [20, 60]]
    view = seen(explorer, "field", Window(((-40, 40), (0, 90)), (99, 99)), frame=2)
    assert view["stride"] == 1 and view["x"].tolist() == list(range(-30, 31, 3))
    assert np.allclose(view["values"][0], 3 * np.cos(np.radians(view["y"]))[:, None], atol=1e-3)
    assert preview(tmp_path / "winds.nc")["dimensions"]["level"] == [850, 200]


def test_a_million_samples_are_thinned_until_a_window_has_few():
    axis = np.arange(1000.0)
    lattice, values = (
        Lattice([axis, axis], np.arange(10**6).reshape(1000, 1000)),
        np.arange(1e6)[None],
    )
    whole = lattice.image(values, Window(((-9, 2000), (-9, 2000)), (300, 200)), None)
    assert whole.values.size <= 300 * 200 and whole.x[-1] > 990
    part = lattice.image(values, Window(((500.5, 600), (10, 20)), (300, 200)), None)
    assert part.stride == 1 and part.x[0] == 500
    for image in (whole, part):
        assert np.array_equal(image.values[0], 1000 * image.x + image.y[:, None])


def test_a_large_surface_is_thinned_without_cracks():
    points = np.array(np.meshgrid(*[np.linspace(0, 1, 400)] * 2, 0))[:, None, ..., 0]
    surface: Surface = thinned(patches(points, points[:1]))
    assert MOST_VERTICES / 2 < surface.points.shape[1] <= MOST_VERTICES
    assert area(vars(surface)) == pytest.approx(1, rel=0.02)
    assert np.array_equal(surface.values[0], surface.points[0])


@pytest.mark.parametrize("dimension, count, tolerance", [(2, 60_000, 1e-9), (3, 30_000, 0.3)])
def test_scattered_samples_leave_their_hole_empty(dimension, count, tolerance):
    points = np.random.default_rng(0).uniform(-2, 2, (dimension, count))
    points = points[:, np.hypot(*points[:2]) > 1]
    cloud = Cloud(points, dimension, np.zeros((0, 2, 2)))
    cut = Cut(2, 0.5) if dimension == 3 else None
    image = cloud.image(points.sum(axis=0)[None], SQUARE, cut)
    x, y = np.meshgrid(image.x, image.y)
    assert np.isnan(image.values[0, np.hypot(x, y) < 0.7]).all()
    assert np.isfinite(image.values[0, np.abs(np.hypot(x, y) - 1.5) < 0.3]).all()
    assert np.nanmax(np.abs(image.values - x - y - (cut.position if cut else 0))) < tolerance


def test_the_routes_refuse_plainly(service):
    with service.http() as http:
        job = projected(box(2), 1, 0, "1e5 + 1e-4*x")
        made, bare = (
            http.post("/v1/jobs", json=job | more, headers={"Prefer": "wait=60"}).json()["id"]
            for more in ({}, {"outputs": []})
        )
        good = {"field": "form", "window": [0, 1, 0, 1], "width": 2, "height": 2}
        values = http.get(f"/page/jobs/{made}/view", params=good).json()["values"]
        values = np.frombuffer(base64.b64decode(values["data"]), values["type"])
        assert np.allclose(values - 1e5, [0.25e-4, 0.75e-4] * 2, rtol=1e-4, atol=0)
        for change, reason in [
            ({"field": "x"}, "there is no field 'x'"),
            ({"frame": 1}, "from 0 to 0"),
            ({"window": [1, 0, 0, 1]}, "x₀ < x₁"),
            ({"window": []}, "needs a `window`"),
            ({"width": 10**6}, "width"),
            ({"axis": 2}, "only a solid"),
        ]:
            answer = http.get(f"/page/jobs/{made}/view", params=good | change)
            assert answer.status_code == 422 and reason in answer.json()["detail"]
        assert "add `arrays`" in http.get(f"/page/jobs/{bare}/overview").json()["detail"]

        def job_file(name, text):
            return http.post("/page/job-file", params={"name": name}, content=text).json()

        assert job_file("a.TOML", "kind = 'eigen'\nnear = 1e3") == [{"kind": "eigen", "near": 1000}]
        assert "a.toml has a date" in job_file("a.toml", "time = 2020-01-01")["detail"]
        assert "a.yml: not valid YAML at line 2" in job_file("a.yml", "a: 1\n b: [")["detail"]

        stream = io.BytesIO()
        np.savez(stream, u=np.zeros((99, 99)))
        cut = http.post("/v1/files?name=cut.npz", content=stream.getvalue()[:999]).json()["source"]
        assert "cut.npz" in http.get("/page/preview", params={"source": cut}).json()["detail"]
        assert http.get("/page/preview", params={"source": "flow.txt"}).status_code == 404

        tag = http.get("/page/plotly.js").headers["etag"]
        assert http.get("/page/plotly.js", headers={"If-None-Match": tag}).status_code == 304
