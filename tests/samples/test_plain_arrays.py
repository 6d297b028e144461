"""How `read_samples` and `decompose` take NPZ files and `columns`: as one field, on a plane."""

import numpy as np
import pytest

from mimetic_engine import read_samples
from mimetic_engine.errors import InputError, MimeticWarning
from tests.samples.labelled import opened, plane
from tests.samples.test_job_options import saved
from tests.samples.test_jobs import job


def read(folder, *unnamed, options=None, **arrays):
    np.savez(folder / "a.npz", *unnamed, **arrays)
    return read_samples(folder / "a.npz", **options or {})


@pytest.mark.parametrize("names", ["uv", "uvw"])
def test_three_axes_without_coordinates_are_space(names, tmp_path):
    arrays = dict(zip(names, np.indices((4, 5, 6))[::-1] + 1.0, strict=False))
    with pytest.warns(MimeticWarning, match="indices serve"):
        samples = read(tmp_path, **arrays)
        assert len(opened(tmp_path / "a.npz").times) == (4 if names == "uv" else 1)
    assert samples.points.shape == (120, 3)
    np.testing.assert_array_equal(samples.values, samples.points[:, : len(names)] + 1)


def test_a_list_of_times_or_select_makes_the_first_axis_frames(tmp_path):
    u, v = np.indices((4, 5, 6))[:2] + 1.0
    with pytest.warns(MimeticWarning, match="indices serve"):
        with pytest.raises(InputError, match="4 frames"):
            read(tmp_path, u=u, v=v, t=np.arange(4.0))
        samples = read(tmp_path, u=u, v=v, options={"select": {"frame": 2}})
    assert samples.values[:, 0].tolist() == [3] * 30


def test_axes_of_one_length_are_taken_in_rising_order(tmp_path):
    w, u, v = np.indices((4, 5, 5)) + 1.0
    with pytest.warns(MimeticWarning, match=r"read as \[z, x, y\]"):
        samples = read(tmp_path, x=u[0, :, 0], y=v[0, 0], z=w[:, 0, 0], u=u, v=v, w=w)
    np.testing.assert_array_equal(samples.values, samples.points)


def test_x_and_y_come_before_longitude_and_latitude(tmp_path):
    data = plane()
    samples = read(tmp_path, **data, lon=data["x"] + 5, lat=data["y"] + 5)
    assert (samples.coordinate_names, samples.coordinates) == (("x", "y"), "cartesian")


def test_dx_and_dy_are_displacements(tmp_path):
    x, y, u, v = plane().values()
    np.testing.assert_array_equal(read(tmp_path, x=x, y=y, dx=u, dy=v).values[:, 1], v.ravel())


def test_columns_count_through_arrays_without_names(tmp_path):
    points, vectors = np.random.default_rng(0).normal(size=(2, 30, 2))
    samples = read(tmp_path, points, vectors, options={"columns": [0, 1, 2, 3]})
    np.testing.assert_array_equal([samples.points, samples.values], [points, vectors])


@pytest.mark.parametrize("heading", ["lon,lat,u,v", "z,r,w,u"])
def test_columns_called_x_and_y_are_a_plane_s_with_a_warning(heading, tmp_path):
    y, x = np.mgrid[-5:6, :11].astype(float)
    result = job(saved(tmp_path, heading, x, y, 9 + y, x), options={"columns": [0, 1, 2, 3]})
    assert result["summary"]["measure"] == pytest.approx(100)
    assert result["summary"]["samples"]["mean"] == pytest.approx([9, 5])
    assert any("a plane mesh ignores" in warning for warning in result["warnings"])
