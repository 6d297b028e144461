"""From a file to a result: jobs on samples, and `mimetic decompose`."""

import json
from pathlib import Path

import numpy as np
import pytest

from mimetic_engine.errors import InputError
from mimetic_server.cli import main
from mimetic_server.cli.run import compute
from tests.samples.files import MASKED, rows, write
from tests.samples.flows import cylinder, square, values_of


def job(path, degree=1, options=(), **fields):
    form = {"degree": degree, "samples": {"source": str(path), **dict(options)}}
    spec = {"kind": "decompose", "mesh": {"type": "samples"}, "order": 4, "form": form, **fields}
    return compute(spec, base=Path(), out=None)


def write_cylinder(folder, circulation, seed, count=100, half=4):
    points = square(count, half=half)
    values = values_of(cylinder(circulation), points)
    values += 0.02 * np.random.default_rng(seed).normal(size=values.shape)
    masked = np.hypot(*points.T) < 1
    values[masked] = 0
    header = "# x [mm]\ty [mm]\tu [m/s]\tv [m/s]\tflags\tmask\n"
    return write(folder, header + rows(points, values, 0 * masked, masked, separator="\t"))


@pytest.mark.parametrize(
    ("circulation", "half", "seed"),
    [(5, 4, 0), (5, 4, 1), (-5, 3, 2), (2 * np.pi, 5, 3), (12, 4, 4)],
)
def test_the_masked_noisy_cylinder_has_one_hole_and_its_circulation(
    circulation, half, seed, tmp_path
):
    summary = job(write_cylinder(tmp_path, circulation, seed, half=half))["summary"]
    assert summary["betti"] == [1, 1, 0]
    (hole,) = [loop for loop in summary["loops"] if loop["hole"]]
    assert list(hole["names"]) == ["cut"]
    assert hole["circulation"] == pytest.approx(circulation, rel=0.01)
    assert abs(summary["periods"][0]) == pytest.approx(abs(circulation), rel=0.003)
    assert summary["samples"]["misfit_rms"] == pytest.approx(0.02 * 2**0.5, rel=0.1)


def test_the_users_own_mesh_gives_the_closed_form(tmp_path):
    mesh = {"type": "annulus", "radii": [1, 3], "elements": [2, 8]}
    result = job(write_cylinder(tmp_path, 5, 0, half=3), mesh=mesh, order=8)
    norms = result["summary"]["norms"]
    assert norms["exact"] == pytest.approx((np.pi * (9 - 1 / 9)) ** 0.5, rel=1e-3)
    assert norms["harmonic"] == pytest.approx((25 * np.log(3) / (2 * np.pi)) ** 0.5, rel=2e-3)
    assert norms["coexact"] < 0.01 * norms["form"]


def test_results_state_mixed_units(tmp_path):
    result = job(write(tmp_path, MASKED["insight"]))
    units = result["summary"]["samples"]["units"]
    assert (units["circulation"], units["measure"]) == ("m/s·mm", "mm^2")
    assert any("times 0.001 it is in m²/s" in text for text in result["warnings"])


@pytest.mark.parametrize(("n", "degree"), [(2, 0), (2, 2), (3, 1), (3, 2), (3, 3)])
def test_forms_of_every_degree(n, degree, tmp_path):
    """On [−1, 1]ⁿ, ‖x‖² is 2ⁿ/3 for each component."""
    points, scalar = square(7, n), degree in (0, n)
    header = " ".join([*"xyz"[:n], *("p" if scalar else "uvw")]) + "\n"
    path = write(tmp_path, header + rows(points, points[:, :1] if scalar else points))
    norm = job(path, degree, order=2)["summary"]["norms"]["form"]
    assert norm**2 == pytest.approx(2**n / 3 * (1 if scalar else n), rel=1e-8)


def test_a_fault_in_the_file_points_at_the_samples(tmp_path):
    with pytest.raises(InputError, match="no one column is called 'speed'") as caught:
        job(write(tmp_path, MASKED["nan"]), options={"columns": {"u": "speed"}})
    assert caught.value.pointer == "/form/samples"


def test_the_command_writes_a_picture_and_the_parts_at_the_samples(tmp_path, capsys):
    points = square(21)[::-1]
    x, y = points.T
    exact, coexact = np.c_[2 * x, y], np.c_[2 * y * (1 - x**2), -2 * x * (1 - y**2)]
    values = exact + coexact
    values[50] = np.nan
    path = write(tmp_path, "x,y,u,v\n" + rows(points, values, separator=","))
    assert main(["decompose", str(path), "--out", str(tmp_path / "out"), "--json"]) == 0
    result = json.loads(capsys.readouterr().out)
    assert {"plot.png", "samples.csv"} <= set(result["artifacts"])
    assert (tmp_path / "out/plot.png").read_bytes().startswith(b"\x89PNG")
    table = np.genfromtxt(tmp_path / "out/samples.csv", delimiter=",", names=True)
    np.testing.assert_allclose(np.c_[table["x"], table["y"]], points, atol=1e-10)
    assert np.flatnonzero(table["valid"] == 0).tolist() == [50]
    for name, part in {"exact": exact, "coexact": coexact, "harmonic": 0 * exact}.items():
        np.testing.assert_allclose(np.c_[table[f"{name}_x"], table[f"{name}_y"]], part, atol=1e-7)


def test_the_command_takes_a_mesh_and_options(tmp_path, capsys):
    points = square(12)
    path = write(tmp_path, rows(np.ones((144, 2)), points))
    mesh = write(tmp_path, "v -1 -1 0\nv 1 -1 0\nv 1 0.5 0\nv -1 0.5 0\nf 1 2 3 4\n", "a.obj")
    options = ["--mesh", str(mesh), "--columns", "x=2,y=3,u=0,v=1", "--method", "five", "--json"]
    assert main(["decompose", str(path), *options]) == 0
    norms = json.loads(capsys.readouterr().out)["summary"]["norms"]
    assert norms["form"] == pytest.approx(6**0.5)
    assert norms["harmonic_gradient"] == pytest.approx(6**0.5)


@pytest.mark.parametrize("content", [None, "x,y,u,v\n1,2,3,4\n1,2"])
def test_the_command_blames_a_bad_file(content, tmp_path, capsys):
    path = write(tmp_path, content) if content else tmp_path / "field.dat"
    assert main(["decompose", str(path)]) == 2
    captured = capsys.readouterr()
    assert not captured.out and "field.dat" in captured.err
