"""`plot.png` for every kind of job and of domain."""

import matplotlib
import numpy as np
import pytest
from matplotlib.collections import LineCollection
from matplotlib.text import Text
from PIL import Image

from mimetic_engine.plots.page import save_as, styled
from mimetic_worker.execute import run_job
from mimetic_worker.outputs import plot
from mimetic_worker.specs import KINDS, examples, parse_job
from tests.jobs.support import box

HELIX = {**box(1, 4, (0, 9)), "map": ["cos(xi)", "sin(xi)", "xi/5"]}
TWISTED = {
    "type": "box",
    "bounds": [[0, 6], [-0.3, 0.3]],
    "elements": [6, 1],
    "map": ["(1 + eta*cos(xi/2))*cos(xi)", "(1 + eta*cos(xi/2))*sin(xi)", "eta*sin(xi/2)"],
}


def form(degree, *components):
    return {"degree": degree, "components": list(components)}


@pytest.fixture
def picture(tmp_path, monkeypatch):
    """Runs a job, and gives the figure that it saved."""
    figures = []

    def keep(figure, out, stem, formats):
        figures.extend([figure] * (stem == "plot"))
        return save_as(figure, out, stem, formats)

    monkeypatch.setattr(plot, "save_as", keep)

    def picture(job):
        result = run_job(parse_job({**job, "outputs": ["plot"]}), out=tmp_path)
        assert "plot.png" in result["artifacts"]
        with styled():
            room, used = figures[-1].bbox_inches, figures[-1].get_tightbbox()
        assert (used.min >= room.min).all() and (used.max <= room.max).all(), "text is cut off"
        return figures[-1]

    return picture


def texts(figure):
    return [text.get_text() for text in figure.findobj(Text) if text.get_text()]


def test_each_part_has_its_own_scale_and_one_that_is_nothing_is_named(picture, tmp_path):
    with matplotlib.rc_context({"text.usetex": True, "figure.facecolor": "red"}):
        figure = picture(examples()["annulus"])
        assert matplotlib.rcParams["text.usetex"]
    image = np.asarray(Image.open(tmp_path / "plot.png"))
    field, _, harmonic, bar, _, its_own = figure.axes

    def colour(axes, x, y):
        column, row = axes.transData.transform((x, y)).astype(int)
        return image[len(image) - 1 - row, column].tolist()

    assert colour(field, 0, 0) == colour(field, 2.8, 2.8) == image[0, 0].tolist() == [255] * 3
    assert bar.get_ylim() == pytest.approx((0, 2 + 5 / (2 * np.pi)), rel=0.01)
    assert its_own.get_ylim() == pytest.approx((0, 5 / (2 * np.pi)), rel=0.01)
    assert "Divergence-free (coexact): zero to round-off." in texts(figure)
    for line in harmonic.findobj(LineCollection)[0].get_segments():
        z = line @ [1, 1j]
        assert np.ptp(np.abs(z)) < 0.03 and np.angle(z[1:] / z[:-1]).sum() < 0
    assert {"13.5 % of the energy", "x", "y", "magnitude"} <= set(texts(figure))


CONSTANT = {"type": "value", "value": 7}
CASES = {
    "topology of a curve": ({"mesh": HELIX}, ["Primal and dual grids", "b₀ = 1, b₁ = 0"]),
    "topology of a solid": (
        {"mesh": {"type": "shell", "elements": [1, 1]}},
        ["Homology generators", "6 elements; cut open", "inner", "cycle_2_0"],
    ),
    "topology of a fine mesh": ({"mesh": box(2, 40)}, ["order 2; a detail", "xmin"]),
    "harmonic where there is none": (
        {"mesh": box(1), "degree": 1},
        ["There is no harmonic form of this degree with these conditions."],
    ),
    "harmonic on a torus": ({"mesh": {"type": "torus"}, "degree": 1}, ["basis_1", "z"]),
    "harmonic on a hairline": (
        {"mesh": {"type": "annulus", "radii": [1, 1 + 1e-7], "elements": [1, 8]}, "degree": 0},
        ["basis_0"],
    ),
    "project on a line": (
        {"mesh": box(1, 1), "order": 1, "form": form(0, "x^2")},
        ["Given", "L² norm 0.183"],
    ),
    "apply against a formula with a gap": (
        {
            "mesh": box(1, 1, (-1, 1)),
            "forms": {"a": form(1, 1)},
            "expression": "a",
            "reference": "sin(x)/x",
        },
        ["Error"],
    ),
    "project on a surface": ({"mesh": TWISTED, "form": form(1, 1, 0, "z")}, ["Error"]),
    "apply with a result of zero": (
        {"mesh": box(2), "forms": {"a": form(0, "exp(x*y)")}, "expression": "d(d(a))"},
        ["a", "2-form on the primal grid; zero to round-off"],
    ),
    "apply onto points": (
        {"mesh": box(1), "forms": {"a": form(0, "x")}, "expression": "trace(a)"},
        ["trace(a)"],
    ),
    "apply onto a curve": (
        {"mesh": box(2), "forms": {"a": form(1, "y", 1)}, "expression": "1e-20*tangential(a)"},
        ["1-form on the primal grid", "magnitude (10⁻²¹)"],
    ),
    "decompose of zero": ({"mesh": box(1), "form": form(1, 0)}, ["Field", "norm 0"]),
    "potential in micrometres": (
        {"mesh": box(2, 1, (0, 2e-6)), "form": form(1, "y", "x")},
        ["Potential", "x (10⁻⁶)"],
    ),
    "solve with no flux": (
        {"mesh": box(2), "degree": 0, "coefficient": 1e9, "boundary": CONSTANT},
        ["−K grad u; zero to round-off"],
    ),
    "eigen in a solid": (
        {"mesh": box(3, 1), "degree": 0, "count": 1, "boundary": {"xmin": "value"}, "order": 6},
        ["λ = 2.467401; z = 0.5", "y = 0.5", "x = 0.5"],  # (π/2)²
    ),
    "eigen with many modes": (
        {"mesh": box(1, 4), "degree": 0, "count": 13, "order": 6},
        ["Mode 11", "The first 12 of 13 modes."],
    ),
    "stokes at rest": (
        {"mesh": box(2, 1), "order": 3, "forcing": [0, -9.81]},
        ["Pressure", "Streamfunction", "zero to round-off"],
    ),
    "wave on a string": (
        {"mesh": box(1), "degree": 0, "initial": "cos(pi*x)", "time": {"end": 0.2, "step": 0.1}},
        ["Solution", "t = 0.2"],
    ),
    "navier_stokes in time": (
        {"mesh": box(2), "order": 3, "forcing": ["y", 0], "time": {"end": 0.02, "step": 0.01}},
        ["Vorticity", "t = 0.02"],
    ),
}


def test_every_kind_has_a_case():
    assert {case.split()[0] for case in CASES} | {"converge", "helmholtz"} == set(KINDS)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", CASES)
def test_every_kind_is_drawn(picture, name):
    job, expected = CASES[name]
    shown = texts(picture({"kind": name.split()[0], "order": 2, **job}))
    assert [text for text in expected if text not in shown] == [], shown


def test_a_slice_leaves_a_plane_of_symmetry_and_marks_what_crosses_it(picture):
    job = {"kind": "apply", "mesh": box(3, 1, (-1, 1)), "order": 1, "expression": "2*a"}
    figure = picture({**job, "forms": {"a": form(1, 0, "x", 0)}})
    assert {"y = 0", "x = −0.26"} <= set(texts(figure))
    # The second row looks along +y, so the field points at the viewer where x < 0.
    marks = {line.get_marker(): line.get_xdata() for line in figure.axes[2].lines}
    assert marks["."].max() < 0 < marks["x"].min()


def test_convergence_has_reference_slopes(picture):
    job = {"kind": "project", "mesh": box(1, 4), "form": form(0, "exp(x)")}
    figure = picture({"kind": "converge", "job": job, "orders": [1, 3], "refinements": [0, 1, 2]})
    dashed = [line.get_xydata() for line in figure.axes[0].lines if line.get_linestyle() == "--"]
    slopes = [np.divide(*np.diff(np.log(ends), axis=0)[0, ::-1]) for ends in dashed]
    assert slopes == pytest.approx([2, 4])
    assert {"h²", "h⁴", "L² error against order"} <= set(texts(figure))


@pytest.mark.filterwarnings("error")
def test_convergence_of_an_exact_answer(picture):
    job = {"kind": "project", "mesh": box(1), "order": 1, "form": form(0, 0)}
    assert "every error is zero" in texts(picture({"kind": "converge", "job": job}))


@pytest.mark.filterwarnings("error")
def test_users_names_stay_text(picture, tmp_path):
    names = ["$\\frac{$ 入口", "_wall", "x" * 300]
    groups = "".join(f'1 {i + 1} "{name}"\n' for i, name in enumerate(names))
    (tmp_path / "named.msh").write_text(
        f"$MeshFormat\n2.2 0 8\n$EndMeshFormat\n$PhysicalNames\n3\n{groups}$EndPhysicalNames\n"
        "$Nodes\n4\n1 0 0 0\n2 1 0 0\n3 1 1 0\n4 0 1 0\n$EndNodes\n$Elements\n4\n"
        "1 1 2 1 1 1 2\n2 1 2 2 2 2 3\n3 1 2 3 3 3 4\n4 3 2 9 9 1 2 3 4\n$EndElements\n",
        encoding="utf-8",
    )
    mesh = {"type": "file", "source": str(tmp_path / "named.msh")}
    shown = texts(picture({"kind": "topology", "mesh": mesh, "order": 1}))
    assert {*names[:2], "x" * 17 + "…"} <= set(shown)


def test_samples_bring_their_axes_and_units(picture, tmp_path):
    rows = [f"{x},5,{z},{z},0,{-x}" for x in range(9) for z in range(9)]
    head = "x [mm],y [mm],z [mm],u [mm/s],v [mm/s],w [mm/s]"
    (tmp_path / "plane.csv").write_text("\n".join([head, *rows]))
    samples = {"degree": 1, "samples": {"source": str(tmp_path / "plane.csv")}}
    figure = picture({"kind": "project", "mesh": {"type": "samples"}, "order": 2, "form": samples})
    assert {"x (mm)", "z (mm)", "magnitude (mm/s)"} <= set(texts(figure))
