"""Jobs with regions, Robin and floating conditions, interfaces, point sources and magnets."""

import numpy as np
import pytest
from numpy import cosh, log, pi, sinh, sqrt

from mimetic_engine.errors import InputError
from tests.jobs.support import box, example, run, warped, wavy

SHEET = {"regions": {"left": "x < 0.5"}, "interfaces": {"sheet": ["left", "*"]}}
ROD = {"kind": "solve", "mesh": box(2, **SHEET), "order": 3, "degree": 0, "boundary": "value"}


def clean(job, out=None, **changes):
    result = run(job, out, **changes)
    assert result["warnings"] == []
    return result["summary"], np.ravel(result["probes"].get("solution", []))


@pytest.mark.parametrize("degree", [0, 2])
def test_the_cooled_pipe(degree):
    found, skin = clean(example("cooled-pipe"), degree=degree, order=8 + degree)
    inside, wall, outside = 1 / (500 * 0.05), log(2) / 0.2, 1 / (10 * 0.1)
    flow = 70 / (inside + wall + outside)
    assert found["boundary_flux"]["outer"] == pytest.approx(2 * pi * flow, rel=1e-9)
    assert skin == pytest.approx([20 + flow * outside], rel=1e-8)


@pytest.mark.parametrize("degree", [0, 1])
def test_the_fin(degree):
    found, tip = clean(example("fin"), degree=degree)
    m = sqrt(4 * 25 / (200 * 0.005))
    ratio, length = 25 / (200 * m), m * 0.1
    base = cosh(length) + ratio * sinh(length)
    heat = 200 * pi * 0.005**2 / 4 * m * 80 * (sinh(length) + ratio * cosh(length)) / base
    assert found["boundary_flux"]["xmin"] == pytest.approx(-heat, rel=1e-9)
    assert tip == pytest.approx([20 + 80 / base], rel=1e-9)


@pytest.mark.parametrize("degree", [0, 2])
def test_the_heated_layer(degree):
    found, face = clean(example("heated-layer"), degree=degree)
    inward, outward = 1 / 8 + 0.02 / 0.5 + 0.005 / 0.25, 0.005 / 0.25 + 0.2 / 0.8 + 1 / 25
    room = (200 * outward - 20) / (inward + outward)
    assert found["boundary_flux"]["xmin"] == pytest.approx(0.1 * room, rel=1e-10)
    assert found["boundary_flux"]["xmax"] == pytest.approx(0.1 * (200 - room), rel=1e-10)
    assert face == pytest.approx([20 + room / 8], rel=1e-10)


@pytest.mark.parametrize("degree", [0, 2])
def test_the_floating_conductor(degree):
    found, _ = clean(example("floating-conductor"), degree=degree)
    inner, outer = log(2) / 2.3, log(4 / 2.5)
    assert found["floating"] == pytest.approx({"cut": 100 * outer / (inner + outer)}, rel=1e-9)
    assert found["boundary_flux"]["xmax"] == pytest.approx(200 * pi / (inner + outer), rel=1e-9)


def test_the_well():
    found, heads = clean(example("well"))
    z, well = np.array([-0.6 + 0.55j, 0.7]), 0.1 + 0.05j
    drawdown = 500 / (2 * pi * 200) * log(abs((1 - well.conjugate() * z) / (z - well)))
    assert 30 - heads == pytest.approx(drawdown, rel=1e-8)
    assert found["boundary_flux"]["outer"] == pytest.approx(-500)


def test_the_loaded_cavity():
    known = [4.02571943635, 5.65579267489, 5.68904491675, 5.94016317055, 6.32504124607]
    found, _ = clean(example("loaded-cavity"))
    assert sqrt(found["eigenvalues"]) == pytest.approx([*known, 6.35807132558], rel=1e-8)
    assert found["estimate"] < 1e-6


def test_the_eigenvalues_near_a_target_ascend():
    job = {"kind": "eigen", "mesh": box(1, 4), "order": 10, "degree": 0, "boundary": "value"}
    found, _ = clean(job, near="(4*pi)^2 * 3/2", count=3, coefficient=3, mass=2)
    assert found["eigenvalues"] == pytest.approx(1.5 * (pi * np.array([3, 4, 5])) ** 2)


@pytest.mark.parametrize("n, degree", [(1, 0), (1, 1), (2, 0), (2, 1), (2, 2)])
def test_a_study_derives_the_data_of_every_term(n, degree):
    scalar = degree in (0, n)
    robin = {"type": "robin", "coefficient": "1 + x"}
    job = {
        "kind": "solve",
        "mesh": warped(n, **SHEET),
        "degree": degree,
        "reference": wavy(n, 1 if scalar else n),
        "coefficient": "2 + x",
        "reaction": {"regions": {"left": "1 + x"}},
        "remanence": ["x^2", "x*y"][: n if scalar else 1],
        "boundary": {"xmin": "relative", "*": robin if scalar else "absolute"},
    }
    job["boundary"]["sheet"] = "value" if scalar else "tangential"
    rates = run({"kind": "converge", "job": job, "orders": [3], "refinements": [1, 2]})
    assert rates["summary"]["rates"][0]["l2"] > (3.6 if degree == 0 else 2.6)


@pytest.mark.parametrize("degree", [0, 2])
def test_a_reference_gives_a_floating_part_its_flux(degree):
    mesh = {"type": "annulus", "radii": [1, 2]}
    walls = {"inner": "floating", "outer": "value"}
    found, _ = clean(ROD, mesh=mesh, order=10, degree=degree, boundary=walls, reference="1+log(r)")
    assert found["floating"]["inner"] == pytest.approx(1, rel=1e-9)


@pytest.mark.parametrize("degree", [0, 2])
def test_the_estimate_bears_a_kink_at_a_sheet_and_the_files_show_it(degree, tmp_path):
    sheet = {"type": "source", "value": "2*pi*sin(pi*y)*cosh(pi/2)"}
    found, _ = clean(
        ROD,
        tmp_path,
        order=6,
        degree=degree,
        forcing=0,
        boundary={"*": "value", "sheet": sheet},
        reference="sin(pi*y) * sinh(pi*min(x, 1 - x))",
        integrals={"speed": {"of": "flux_x", "over": "left"}},
        outputs=["vtu", "arrays"],
    )
    assert 1 < found["estimate"] / (found["error"]["l2"] / found["norm"]) < 10
    assert found["boundary_flux"]["sheet"] == pytest.approx(-4 * cosh(pi / 2))
    assert found["integrals"]["speed"] == pytest.approx(-2 / pi * sinh(pi / 2), rel=1e-6)


@pytest.mark.parametrize("degree", [0, 2])
def test_the_estimate_at_a_point_source_falls_with_the_mesh(degree):
    found = run(
        ROD,
        mesh={"type": "disk", "elements": 12},
        order=4,
        degree=degree,
        forcing=0,
        sources=[{"at": [0, 0], "strength": "2*pi"}],
        reference="-log(r)",
    )["summary"]
    assert 0.5 < found["estimate"] / (found["error"]["l2"] / found["norm"]) < 10


def test_a_region_is_whole_elements_and_says_so():
    mesh = box(1, 4, regions={"hot": "x < 0.3"})
    result = run(ROD, mesh=mesh, forcing={"regions": {"hot": 4}})
    assert sum(result["summary"]["boundary_flux"].values()) == pytest.approx(1)
    assert "cannot end at x = 0.3" in result["warnings"][0]


def test_regions_that_a_mass_leaves_out_are_reported():
    job = {**ROD, "kind": "eigen", "order": 8, "count": 1, "mass": {"regions": {"left": 1}}}
    result = run(job)
    assert result["summary"]["defaults"] == {"mass": {"*": 1}}
    assert "no mass is given" in result["warnings"][0]


def robin(**more):
    return {"boundary": {"xmax": {"type": "robin", **more}}}


@pytest.mark.parametrize(
    "changes, pointer, words",
    [
        *(
            ({name: {"regions": {"lef": value}}}, f"/{name}/regions/lef", "Choose from: left")
            for name, value in [
                ("forcing", 1),
                ("reaction", 1),
                ("coefficient", 1),
                ("remanence", [1, 0]),
            ]
        ),
        ({"kind": "eigen", "mass": {"regions": {"lef": 1}}}, "/mass/regions/lef", "from: left"),
        ({"kind": "eigen", "mass": -1}, "/mass", "must be positive"),
        ({"kind": "eigen", "mass": "x - 0.5"}, "/mass", "the mass is not positive at"),
        ({"kind": "eigen", "near": "x"}, "/near", "x"),
        ({"kind": "eigen", **robin(coefficient=1, value=2)}, "/boundary/xmax", "without data"),
        ({"kind": "harmonic", **robin(coefficient=1)}, "/boundary/xmax/type", "no meaning here"),
        (robin(coefficient=-1), "/boundary/xmax/coefficient", "must not be negative"),
        (robin(coefficient="y - 0.5"), "/boundary/xmax/coefficient", "negative at"),
        (robin(value=1), "/boundary/xmax/coefficient", "needs a `coefficient`"),
        ({"boundary": "robin"}, "/boundary", "needs a `coefficient`"),
        ({"boundary": {"type": "floating", "flux": "x"}}, "/boundary/flux", "x"),
        ({"boundary": {"type": "flux", "flux": 1}}, "/boundary/flux", "only the type `floating`"),
        ({"boundary": {"xmin": "floating", "*": "value"}}, "/boundary", "cannot float"),
        ({"boundary": {"sheet": "flux"}}, "/boundary/sheet", "cannot insulate"),
        ({"boundary": {"shet": "value"}}, "/boundary/shet", "did you mean 'sheet'"),
        ({"sources": [{"at": [2, 0], "strength": 1}]}, "/sources/0/at", "outside the mesh"),
        ({"sources": [{"at": [0.5], "strength": 1}]}, "/sources/0/at", "2 coordinate"),
        (
            {"degree": 1, "boundary": "normal", "sources": [{"at": [0, 0], "strength": 1}]},
            "/sources",
            "scalars",
        ),
        ({"forcing": {"left": 1}}, "/forcing", "by region, write"),
        (
            {
                "mesh": box(2, regions={"a": "x < 0.5", "b": "1"}),
                "reaction": {"regions": {"a": 1, "b": 2}},
            },
            "/reaction",
            "overlap",
        ),
        ({"remanence": [1, 0, 0]}, "/remanence", "2 components"),
        ({"mesh": box(2, regions={"thin": "x < 0.1"})}, "/mesh/regions/thin", "no element"),
        ({"mesh": box(2, interfaces={"s": ["a", "*"]})}, "/mesh/interfaces/s/0", "unknown region"),
    ],
)
def test_bad_input_names_its_field(changes, pointer, words):
    with pytest.raises(InputError, match=words) as caught:
        run(ROD, **changes)
    assert caught.value.pointer == pointer
