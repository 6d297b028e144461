"""Robin and floating conditions, sheets, point sources, magnets and data by region."""

from dataclasses import replace

import numpy as np
import pytest
from numpy import cos, cosh, log, pi, sinh

from mimetic_engine import (
    Condition,
    DeRhamComplex,
    HodgeLaplace,
    InputError,
    MimeticWarning,
    annulus,
    box,
    disk,
    solve,
)
from mimetic_engine.geometry.naming import with_names
from tests.engine.shapes import WAVE, scrambled, warped_box, wave

pytestmark = pytest.mark.filterwarnings("error::mimetic_engine.errors.MimeticWarning")
SCALARS = [(n, k) for n in (1, 2, 3) for k in (0, n)]
HALVES = {"left": lambda x, *_: x < 0.5, "right": lambda x, *_: x > 0.5}


def slab(n, order=3):
    """The unit cube in turned elements, with two regions and the sheet between them."""
    mesh = scrambled(box([(0, 1)] * n, [2, 2, 1][:n]), seed=n, degree=1)
    ends = {"xmin": 0, "xmax": 1}
    facets = mesh.complex.boundary_facets
    centres = mesh.points(np.array([-1.0, 1.0]))[..., 0].reshape(-1, *(2,) * n)
    x = np.stack(
        [centres.take(s, 1 + a).reshape(len(centres), -1) for a in range(n) for s in (0, 1)], 1
    )
    x = x.mean(axis=2).ravel()[facets]
    sides = {name: facets[x == end] for name, end in ends.items()}
    mesh = with_names(replace(mesh, boundaries=sides), HALVES, {"sheet": ("left", "right")})
    return DeRhamComplex(mesh, order)


def ends(low, high, **more):
    return {"xmin": low, "xmax": high, "*": "flux", **more}


def value(g):
    return Condition("value", g)


def profile(left, right):
    return lambda x, *_: np.where(x < 0.5, left(x), right(x))


@pytest.mark.parametrize(
    "n, k, solver",
    [
        (1, 0, "superlu"),
        (1, 1, "superlu"),
        (2, 0, "multifrontal"),
        (2, 2, "multifrontal"),
        (3, 0, "iterative"),
        (3, 3, "iterative"),
    ],
    indirect=["solver"],
)
def test_robin_walls_on_a_curved_mesh(n, k, solver):
    u, _, _, rate = wave(n, 0)
    c = DeRhamComplex(
        warped_box(*[2] * n) if n < 3 else box([(0, 1)] * 3, [2, 1, 1]), [20, 14, 7][n - 1]
    )

    def h(*x):
        return 2 + x[0]

    def ambient(axis, sign):
        phase = lambda x: sum(w * each for w, each in zip(WAVE, x, strict=False)) + 0.3  # noqa: E731
        return lambda *x: u(*x)[0] + 3 * sign * WAVE[axis] * cos(phase(x)) / h(*x)

    walls = {
        "xyz"[axis] + end: Condition("robin", ambient(axis, sign), coefficient=h)
        for axis in range(n)
        for end, sign in (("min", -1), ("max", 1))
    }
    found = solve(c, k, lambda *x: 3 * rate * u(*x)[0], boundary=walls, coefficient=3)
    assert found.solution.distance(u) < 1e-8
    made = c.reduce(n, lambda *x: 3 * rate * u(*x)[0]).integral()
    assert sum(found.boundary_flux.values()) == pytest.approx(made, rel=1e-9)


@pytest.mark.parametrize("n, k", SCALARS)
@pytest.mark.parametrize("reaction", [0, 4, -3, {"left": 4}])
def test_a_wall_that_is_cooled_with_any_reaction(n, k, reaction):
    def across(rate, x):
        """The matrix that carries (u, u′) over a distance."""
        m = np.sqrt(complex(rate))
        return np.real(
            [[cosh(m * x), sinh(m * x) / m if rate else x], [m * sinh(m * x), cosh(m * x)]]
        )

    left, right = (4, 0) if isinstance(reaction, dict) else (reaction, reaction)
    end = across(right, 0.5) @ across(left, 0.5)
    slope = (5 * 2 - (end[1, 0] + 5 * end[0, 0])) / (end[1, 1] + 5 * end[0, 1])
    walls = ends(value(1), Condition("robin", 2, coefficient=5))
    found = solve(slab(n, 8 if n < 3 else 5), k, boundary=walls, reaction=reaction)
    expected = {"xmin": slope, "xmax": -(end @ [1, slope])[1]}
    assert found.boundary_flux == pytest.approx(expected, rel=1e-9)


@pytest.mark.parametrize(
    "n, k, operator",
    [
        (2, 0, "laplace"),
        (2, 1, "laplace"),
        (2, 1, "curl_curl"),
        (2, 2, "laplace"),
        (3, 1, "curl_curl"),
        (3, 3, "laplace"),
    ],
)
@pytest.mark.parametrize("weak, strong", [(0, 1e8), (1, 1e8)])
def test_a_reaction_of_any_contrast(n, k, operator, weak, strong):
    def form(scalar):
        return [0, scalar, 0][:n] if k == 1 else scalar

    mesh = box([(0, 1)] * n, [4, 2, 2][:n], regions=HALVES, periodic=[False, True, True][:n])
    rates = {"left": strong, "right": weak}
    found = solve(
        DeRhamComplex(mesh, 3),
        k,
        {name: form(f"2 + {rate}*x*(1 - x)") for name, rate in rates.items()},
        boundary="tangential" if k == 1 else "value",
        reaction=rates,
        operator=operator,
    )
    assert found.solution.distance(lambda x, *_: form(x * (1 - x))) < 1e-9


def test_a_current_that_ends_in_an_insulator_loses_that_part():
    mesh = box([(0, 1)] * 2, [2, 2], regions=HALVES, periodic=[False, True])
    options = {"boundary": "tangential", "reaction": {"left": 4}, "operator": "curl_curl"}
    with pytest.warns(MimeticWarning, match="gradient or harmonic part of L² norm 2.12132"):
        found = solve(DeRhamComplex(mesh, 2), 1, [3, 0], **options)
    assert found.solution.distance(lambda x, y: [np.where(x < 0.5, 0.75, 0), 0]) < 1e-9


@pytest.mark.parametrize("k", [0, 2])
@pytest.mark.parametrize("h", [1e-6, 1e12])
def test_robin_alone_holds_the_level_however_weak_or_strong(k, h):
    c = DeRhamComplex(disk(elements=1), 10)
    found = solve(c, k, 4, boundary=Condition("robin", 300, coefficient=h))
    assert found.solution([[0.2, 0.1]])[0, 0] == pytest.approx(300.95 + 2 / h, rel=1e-8)
    assert found.boundary_flux["outer"] == pytest.approx(4 * pi, rel=1e-8)


def test_a_huge_robin_coefficient_stands_for_a_value(solver):
    c = DeRhamComplex(box([(0, 1)] * 3, [3, 2, 2]), 3)
    wall = Condition("robin", "300 + x*y - z^2", coefficient=1e12)
    found = solve(c, 0, 2, boundary=wall)
    assert found.solution.distance(lambda x, y, z: 300 + x * y - z**2) < 1e-9
    assert found.boundary_flux["zmax"] == pytest.approx(2, rel=1e-8)


@pytest.mark.parametrize("k", [0, 2])
def test_a_robin_coefficient_of_zero_insulates(k):
    c = DeRhamComplex(box([(0, 1)] * 2, [2, 2]), 3)
    found = solve(c, k, 2, boundary=Condition("robin", 7, coefficient="where(x > 0.999999, 4, 0)"))
    assert found.solution.distance(lambda x, y: 8.5 - x**2) < 1e-5


def test_a_robin_coefficient_may_jump_inside_a_side():
    c = DeRhamComplex(box([(0, 1)] * 2, [2, 2]), 4)
    walls = {"ymax": Condition("robin", 300, coefficient="where(x < 0.3, 1e-6, 0)")}
    found = solve(c, 0, 3e-7, boundary=walls)
    assert found.solution([[0.5, 0.5]])[0, 0] == pytest.approx(301, abs=1e-4)


@pytest.mark.parametrize("n, k", SCALARS)
def test_a_floating_sheet_between_two_plates(n, k, solver):
    walls = ends(value(0), value(1), sheet=Condition("floating", flux=-4))
    found = solve(slab(n), k, boundary=walls, coefficient={"left": 1, "right": 3})
    level = (6 + 4) / 8
    assert found.floating == pytest.approx({"sheet": level})
    exact = profile(lambda x: 2 * level * x, lambda x: 1 + 2 * (level - 1) * (1 - x))
    assert found.solution.distance(exact) < 1e-9  # The iteration stops at 1e-10 of the energy.
    assert found.boundary_flux == pytest.approx({"xmin": 2.5, "xmax": 1.5, "sheet": -4})


@pytest.mark.parametrize("k", [0, 2])
@pytest.mark.parametrize("reaction", [0, -0.25])
def test_a_floating_cylinder_in_a_uniform_field(k, reaction):
    from scipy.special import jv, yv

    def radial(m, r):
        """A radial solution that vanishes on the cylinder."""
        if not reaction:
            return r - 1 / r if m else log(r)
        return jv(m, r / 2) * yv(m, 0.5) - yv(m, r / 2) * jv(m, 0.5)

    def exact(x, y):
        r = np.hypot(x, y)
        return radial(0, r) + radial(1, r) * x / r

    outflow = (radial(0, 1 + 1e-5) - radial(0, 1 - 1e-5)) / 2e-5 * 2 * pi
    walls = {"inner": Condition("floating", flux=outflow), "outer": value(exact)}
    found = solve(DeRhamComplex(annulus(elements=(1, 4)), 14), k, boundary=walls, reaction=reaction)
    assert found.solution.distance(exact) < 1e-8
    assert abs(found.floating["inner"]) < 1e-8


@pytest.mark.parametrize("n, k", SCALARS)
def test_two_charges_give_a_capacitance_about_a_zero_mean(n, k):
    def plates(outflow):
        return ends(Condition("floating", flux=-0.1 - 0.2), Condition("floating", flux=outflow))

    found = solve(slab(n), k, boundary=plates(0.3))
    assert found.floating == pytest.approx({"xmin": 0.15, "xmax": -0.15})
    assert found.error(lambda x, *_: 5 - 0.3 * x)["l2"] < 1e-10
    with pytest.warns(MimeticWarning, match="harmonic part of L² norm 0.7"):
        solve(slab(n), k, boundary=plates(1))


@pytest.mark.parametrize("k", [0, 2])
def test_floating_parts_that_touch_are_one_and_may_not_touch_a_value(k):
    c = DeRhamComplex(box([(0, 1)] * 2, [2, 2]), 4)
    walls = {"xmin": Condition("floating", flux=1), "ymin": Condition("floating", flux=2)}
    found = solve(c, k, boundary={**walls, "*": Condition("robin", coefficient=1)})
    assert found.floating["xmin"] == found.floating["ymin"]
    assert found.boundary_flux["xmin"] == pytest.approx(1.5)
    with pytest.raises(InputError, match=r"'ymin' cannot float: at \(1, 0\) it touches 'xmax'"):
        solve(c, k, boundary={**walls, "xmax": "value", "*": "flux"})


@pytest.mark.parametrize("n, k", SCALARS)
@pytest.mark.parametrize(
    "sheet", [value(2), Condition("source", 6), Condition("flux", -6), Condition("neumann", 6)]
)
def test_a_value_or_a_source_on_a_sheet(n, k, sheet):
    found = solve(slab(n), k, boundary=ends(value(0), value(1), sheet=sheet))
    assert found.solution.distance(profile(lambda x: 4 * x, lambda x: 3 - 2 * x)) < 1e-10
    assert found.boundary_flux == pytest.approx({"xmin": 4, "xmax": 2, "sheet": -6})
    points = np.array([[0.499, 0.3, 0.3], [0.501, 0.3, 0.3]])[:, :n]
    assert found.flux(points)[:, 0] == pytest.approx([-4, 2])


@pytest.mark.parametrize("n", [1, 2, 3])
def test_a_sheet_that_exchanges_heat(n):
    walls = ends(value(0), value(1), sheet=Condition("robin", 5, coefficient=2))
    assert solve(slab(n), 0, boundary=walls).boundary_flux["sheet"] == pytest.approx(-6)


@pytest.mark.parametrize("n", [2, 3])
@pytest.mark.parametrize("operator", ["laplace", "curl_curl"])
@pytest.mark.parametrize("kind, size", [("source", 8), ("tangential", 2)])
def test_a_sheet_of_current_and_a_conducting_sheet(n, operator, kind, size, solver):
    options = {"regions": HALVES, "interfaces": {"sheet": ("left", "*")}}
    mesh = box([(0, 1)] * n, [2] * n, periodic=[False, True, True][:n], **options)
    along = np.array([0, 1, -2][:n])
    walls = {"*": "tangential", "sheet": Condition(kind, list(size * along))}
    found = solve(DeRhamComplex(mesh, 2), 1, boundary=walls, operator=operator)
    assert found.solution.distance(lambda x, *_: [a * (2 - abs(4 * x - 2)) for a in along]) < 1e-9


@pytest.mark.parametrize("kind, size", [("source", 8), ("normal", 2)])
def test_a_sheet_for_a_two_form(kind, size):
    options = {"regions": HALVES, "interfaces": {"sheet": ("left", "*")}}
    mesh = box([(0, 1)] * 3, [2, 1, 1], periodic=[False, True, True], **options)
    walls = {"*": "normal", "sheet": Condition(kind, [size, 0, 0])}
    found = solve(DeRhamComplex(mesh, 2), 2, boundary=walls)
    assert found.solution.distance(lambda x, *_: [2 - abs(4 * x - 2), 0, 0]) < 1e-9


@pytest.mark.parametrize("n, k", SCALARS)
def test_data_by_region_for_a_scalar(n, k):
    # −(K (u′ − B))′ = f, with the flux x − 1 on the left and −½ on the right.
    found = solve(
        slab(n),
        k,
        {"regions": {"left": 1}},
        boundary=ends(value(0), Condition("flux", -0.5)),
        coefficient={"regions": {"left": 2, "*": 5}},
        remanence={"right": ["x", 0, 0][:n]},
    )
    exact = profile(lambda x: x / 2 - x**2 / 4, lambda x: 0.0125 + x / 10 + x**2 / 2)
    assert found.solution.distance(exact) < 1e-10
    assert found.flux.distance(lambda x, *_: [np.minimum(x - 1, -0.5), 0, 0][:n]) < 1e-10
    assert found.boundary_flux == pytest.approx({"xmin": 1, "xmax": -0.5})


@pytest.mark.parametrize("n", [2, 3])
@pytest.mark.parametrize("operator", ["laplace", "curl_curl"])
def test_a_magnet_whose_flux_returns_beside_it(n, operator):
    mesh = box([(0, 1)] * n, [2] * n, regions=HALVES, periodic=[False, True, True][:n])
    along_z = lambda b: [b] if n == 2 else [0, 0, b]  # noqa: E731
    found = solve(
        DeRhamComplex(mesh, 2),
        1,
        boundary="tangential",
        coefficient={"left": 1, "right": 1e-3},
        remanence={"left": along_z(1.2)},
        operator=operator,
    )
    b = 1.2 / 1.001  # H is the same on both sides, and there is no net flux.
    assert found.derivative.distance(lambda x, *_: along_z(np.where(x < 0.5, b, -b))) < 1e-9


@pytest.mark.parametrize("k", [0, 1])
@pytest.mark.parametrize("at", [0.3, 0.5])
def test_a_point_source_on_a_rod(k, at):
    c = DeRhamComplex(box([(0, 1)], [4]), 3)
    found = solve(c, k, boundary="value", sources=[([at], 2.0)])
    assert found.boundary_flux == pytest.approx({"xmin": 2 * (1 - at), "xmax": 2 * at})
    assert found.solution([[0.1], [0.9]])[:, 0] == pytest.approx([0.2 * (1 - at), 0.2 * at])


@pytest.mark.parametrize("k", [0, 2])
@pytest.mark.parametrize("at", [0, 0.1 + 0.05j])
def test_a_point_source_in_a_disk(k, at):
    c, z = DeRhamComplex(disk(elements=4), 10), -0.6 + 0.55j
    sources = [{"at": [np.real(at), np.imag(at)], "strength": 3}]
    found = solve(c, k, boundary="value", sources=sources)
    green = log(abs((1 - np.conj(at) * z) / (z - at))) / (2 * pi)
    assert found.solution([[z.real, z.imag]])[0, 0] == pytest.approx(3 * green, rel=1e-8)
    assert found.boundary_flux["outer"] == pytest.approx(3)


@pytest.mark.parametrize("k", [0, 2])
def test_a_prepared_operator_takes_other_data_but_no_other_terms(k):
    def walls(g, h, outflow):
        sheet = Condition("floating", flux=outflow)
        return ends(value(0), Condition("robin", g, coefficient=lambda *_: h), sheet=sheet)

    operator = HodgeLaplace(slab(2), k, boundary=walls(0, 2, 0))
    for found in operator.solve_many([None, 0], boundary=walls(4, 2, 1)):
        assert found.floating["sheet"] == pytest.approx(1)
    with pytest.raises(InputError, match="Robin coefficient"):
        operator.solve(boundary=walls(4, 3, 1))


@pytest.mark.parametrize(
    "k, options, words",
    [
        (0, {"reaction": {"lfet": 1}}, r"no region 'lfet'.*\['left', 'right'\]"),
        (0, {"boundary": Condition("robin", coefficient="x - 0.5")}, "negative at"),
        (0, {"boundary": "robin"}, "needs a `coefficient`"),
        (0, {"boundary": {"sheet": "flux"}}, "cannot insulate"),
        (0, {"boundary": Condition("floating", flux="x")}, "a number"),
        (0, {"sources": [([2, 0], 1)]}, r"\(2, 0\) is outside"),
        (0, {"remanence": [1, 0, 0]}, "3 components"),
        (1, {"sources": [([0.2, 0.2], 1)]}, "for scalars"),
        (1, {"boundary": "floating"}, "for scalar fields"),
        (1, {"boundary": {"sheet": "normal"}}, "use `tangential`"),
        (2, {"boundary": {"sheet": Condition("robin", coefficient=1)}}, "needs degree 0"),
    ],
)
def test_bad_input_is_refused(k, options, words):
    with pytest.raises(InputError, match=words):
        solve(slab(2), k, **options)
