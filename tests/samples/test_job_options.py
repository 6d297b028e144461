"""The reading options of `decompose`, and what it refuses to take for a plane field."""

import numpy as np
import pytest

from mimetic_engine.errors import InputError
from tests.samples.test_jobs import job


def saved(folder, heading, *columns):
    table = np.column_stack([np.ravel(column) for column in columns])
    np.savetxt(folder / "flow.csv", table, delimiter=",", header=heading, comments="")
    return folder / "flow.csv"


@pytest.mark.parametrize("lines", [24, 25])
def test_a_periodic_box_with_or_without_its_seam(lines, tmp_path):
    y, x = np.mgrid[:lines, :lines] * np.pi / 12
    path = saved(tmp_path, "x,y,u,v", x, y, 1 + np.sin(y), 2 * np.cos(x))
    result = job(path, options={"periodic": ["x", "y"]})
    norms = {name: norm / (2 * np.pi) for name, norm in result["summary"]["norms"].items()}
    assert result["summary"]["betti"] == [1, 2, 1]
    assert [norms["exact"], norms["coexact"], norms["harmonic"]] == pytest.approx(
        [0, 2.5**0.5, 1], abs=1e-3
    )
    assert not result["warnings"]


@pytest.mark.parametrize(
    ("lost", "gaps", "holes"), [(2, "auto", 0), (2, "holes", 1), (6, "auto", 1), (6, "bridge", 0)]
)
def test_gaps_overrides_what_becomes_a_hole(lost, gaps, holes, tmp_path):
    y, x = np.mgrid[:21, :21].astype(float)
    u = 1 + y
    u[8 : 8 + lost, 8 : 8 + lost] = -5
    result = job(saved(tmp_path, "x,y,u,v", x, y, u, x), options={"gaps": gaps, "missing": [-5]})
    assert result["summary"]["betti"] == [1, holes, 0]
    (warning,) = result["warnings"]
    assert "crosses the edges" in warning
    assert "`helmholtz`" in warning


@pytest.mark.parametrize("heading", ["lon,lat,u,v", "r,z,u,w"])
def test_a_sphere_or_a_meridian_is_no_plane_unless_the_user_says_so(heading, tmp_path):
    y, x = np.mgrid[:11, :11].astype(float)
    path = saved(tmp_path, heading, x, y, 1 + y, x)
    with pytest.raises(InputError, match="`helmholtz`"):
        job(path)
    assert job(path, options={"coordinates": "cartesian"})["summary"]["measure"] == pytest.approx(
        100
    )


def test_periodic_is_refused_on_a_mesh_of_the_job_s_own(tmp_path):
    y, x = np.mgrid[:11, :11] / 10
    box = {"type": "box", "bounds": [[0, 1], [0, 1]], "elements": [2, 2]}
    with pytest.raises(InputError, match=r"`periodic`.*`helmholtz`"):
        job(saved(tmp_path, "x,y,u,v", x, y, y, x), options={"periodic": ["x"]}, mesh=box)
