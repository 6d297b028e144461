import numpy as np
import pytest
from numpy import cos, pi, sin

from mimetic_engine.errors import ConvergenceError, InputError, MimeticWarning
from mimetic_engine.forms.complex import DeRhamComplex
from mimetic_engine.geometry.builders import Grading, annulus, box
from mimetic_engine.linalg.krylov import conjugate_gradients
from mimetic_engine.problems.conditions import Condition
from mimetic_engine.problems.laplace import solve
from mimetic_engine.solvers import strategy
from tests.engine.shapes import scrambled, warped_box, wave

DEGREES = [(n, k) for n in (1, 2, 3) for k in range(n + 1)]


def bent(n, scale=1.0):
    def mapped(*x):
        return [scale * (a + 0.1 * x[i - 1] ** 2) for i, a in enumerate(x)]

    return box([(0, 1)] * n, [2, 1, 1][:n], map=mapped)


def solve_wave(complex_, k, kinds, reaction=0.0, scale=1.0):
    u, du, codifferential, eigenvalue = wave(complex_.mesh.dimension, k, scale)
    rate = reaction if callable(reaction) else lambda *x: reaction
    found = solve(
        complex_,
        k,
        lambda *x: [(eigenvalue + rate(*x)) * value for value in u(*x)],
        boundary={name: Condition(kind, u, du, codifferential) for name, kind in kinds.items()},
        reaction=reaction,
    )
    return found, found.error(u, du), complex_.reduce(k, u).distance(u)


@pytest.mark.parametrize(("n", "k"), DEGREES)
@pytest.mark.parametrize(
    ("kinds", "reaction"),
    [
        ({"*": "absolute"}, 0.0),
        ({"*": "relative"}, 0.0),
        ({"xmin": "relative", "xmax": "relative"} | {"*": "absolute"}, 2.0),
    ],
)
def test_the_error_is_that_of_interpolation(n, k, kinds, reaction, solver):
    found, error, interpolation = solve_wave(DeRhamComplex(bent(n), 3), k, kinds, reaction)
    assert error["l2"] < 2 * interpolation
    assert found.residual < 1e-8


@pytest.mark.parametrize(("n", "k"), DEGREES[2:])
@pytest.mark.parametrize("slope", [0, 1])
def test_answers_in_which_whole_terms_vanish(n, k, slope, solver):
    """With a constant or a radial field, some step's load is nothing but round-off."""
    scalar = k in (0, n)
    complex_ = DeRhamComplex(box([(0, 1)] * n, [2, 2, 1][:n]), 2)

    def u(*x):
        return [1 + slope * x[0]] if scalar else [i + 1 + slope * c for i, c in enumerate(x)]

    uphill = [slope, 0.0, 0.0][:n]
    du = uphill if k == 0 else [0.0] * (2 * n - 3) if k == 1 else [n * slope]
    codifferential = np.negative(uphill) if k == n else [-n * slope] if k == 1 else [0.0] * 3
    for kinds in (["absolute"] * 2, ["relative"] * 2, ["absolute", "relative"]):
        conditions = [
            Condition(c, u, lambda *x: du, lambda *x: list(codifferential)) for c in kinds
        ]
        found = solve(complex_, k, boundary=dict(zip(("xmin", "*"), conditions, strict=True)))
        assert found.error(u)["l2"] < 1e-8


@pytest.mark.parametrize("k", [0, 1, 2])
@pytest.mark.parametrize(
    "reaction", [-30.0, 1e-9, 1e7, lambda x, y: 1 + 40 * x, lambda x, y: x - y]
)
def test_any_reaction(k, reaction):
    kinds = {"xmin": "relative", "*": "absolute"}
    _, error, interpolation = solve_wave(DeRhamComplex(bent(2), 6), k, kinds, reaction)
    assert error["l2"] < 3 * interpolation


@pytest.mark.parametrize(("n", "k"), [(2, 1), (3, 0), (3, 1), (3, 3)])
def test_units_of_length_do_not_matter(n, k, solver):
    def relative_error(scale):
        complex_, kinds = DeRhamComplex(bent(n, scale), 3), {"xmin": "relative", "*": "absolute"}
        return solve_wave(complex_, k, kinds, scale=scale)[1]["l2"] / scale ** (n / 2)

    assert [relative_error(1e-6), relative_error(1e3)] == pytest.approx(
        [relative_error(1)] * 2, 1e-6
    )


@pytest.mark.parametrize("n", [1, 2, 3])
@pytest.mark.parametrize("top", [False, True])
def test_layers_that_differ_by_a_million(n, top, solver):
    complex_ = DeRhamComplex(box([(0, 1)] * n, [4, 2, 2][:n]), 3)
    held, closed = ("absolute", "relative") if top else ("relative", "absolute")
    found = solve(
        complex_,
        n * top,
        coefficient=lambda x, *_: np.where(np.abs(x - 0.5) < 0.25, 1e6, 1.0),
        boundary={"xmin": Condition(held, lambda *x: 1.0), "xmax": held, "*": closed},
    )
    through = 1 / (0.5 + 0.5e-6)
    assert found.boundary_flux["xmax"] == pytest.approx(through, rel=1e-7)
    assert found.boundary_flux["xmin"] == pytest.approx(-through, rel=1e-7)
    np.testing.assert_allclose(found.flux([[0.1] * n])[0], [through, 0, 0][:n], atol=1e-6)
    assert found.solution([[0.6] * n])[0, 0] == pytest.approx(0.5 - 0.1e-6 * through, rel=1e-7)


@pytest.mark.parametrize(("n", "k"), DEGREES)
def test_a_coefficient_that_jumps_inside_elements(n, k, solver, monkeypatch):
    """It stalls the iterations, so this also covers the change to a factorisation."""
    monkeypatch.setattr(strategy, "MOST_ITERATIONS", 30)
    monkeypatch.setattr(strategy.Strategy, "_factors_fit", lambda *_: True)

    def coefficient(*x):
        return np.where(sum((c - 0.4) ** 2 for c in x) < 0.1, 1e6, 1.0)

    complex_ = DeRhamComplex(bent(n), 8 if n < 3 else 3)
    found = solve(
        complex_, k, wave(n, k)[0], coefficient=coefficient, boundary={"xmin": "relative"}
    )
    assert found.residual < 1e-7


@pytest.mark.parametrize("k", [0, 2])
def test_a_tensor_coefficient_and_given_fluxes(k):
    # u = xy with K = [[2, 1], [1, 3]] has the flux −(x + 2y, 3x + y).
    held, closed = ("absolute", "relative") if k else ("relative", "absolute")
    found = solve(
        DeRhamComplex(warped_box(3, 3), 10),
        k,
        lambda x, y: -2.0,
        coefficient=lambda x, y: (2.0, 1.0, 1.0, 3.0),
        boundary={
            "ymax": Condition(closed, normal_flux=lambda x, y: -3 * x - y),
            "*": Condition(held, lambda x, y: x * y),
        },
    )
    assert found.error(lambda x, y: x * y)["l2"] < 1e-7
    expected = {"xmin": 1.0, "xmax": -2.0, "ymin": 1.5, "ymax": -2.5}
    assert found.boundary_flux == pytest.approx(expected, abs=1e-6)
    assert sum(found.boundary_flux.values()) == pytest.approx(-2, abs=1e-11)
    np.testing.assert_allclose(found.flux([[0.3, 0.4]]), [[-1.1, -1.3]], atol=1e-6)


@pytest.mark.parametrize("n", [2, 3])
def test_mixed_poisson_conserves_on_turned_elements(n, solver):
    complex_, forcing = DeRhamComplex(scrambled(warped_box(*[3, 2, 2][:n]), 3), 2), wave(n, 0)[0]
    found = solve(complex_, n, forcing, coefficient=lambda x, *_: 1 + 1e6 * x**8)
    sources = complex_.reduce(n, forcing).cochain
    np.testing.assert_allclose(found.flux.d().cochain, sources, rtol=0, atol=1e-15)


@pytest.mark.parametrize("reaction", [0.0, 1e-8, 1.0])
def test_curl_curl_on_thin_elements(reaction, solver):
    mesh = box([(0, 1)] * 3, [1, 1, 1], grading=Grading([0, 0, None], layers=2, ratio=0.1))

    def field(x, y, z):
        return 0.0, 0.0, x * (1 - x) * y * (1 - y)

    def forcing(x, y, z):
        return 0.0, 0.0, 2 * x * (1 - x) + 2 * y * (1 - y) + reaction * field(x, y, z)[2]

    options = {"boundary": "relative", "operator": "curl_curl", "reaction": reaction}
    assert solve(DeRhamComplex(mesh, 2), 1, forcing, **options).error(field)["l2"] < 1e-7


def test_a_harmonic_forcing_is_removed_with_its_size():
    complex_ = DeRhamComplex(annulus((1, 2)), 8)
    with pytest.warns(MimeticWarning, match=f"norm {(2 * pi * np.log(2)) ** 0.5:.6g}"):
        found = solve(complex_, 1, lambda x, y: (-y / (x * x + y * y), x / (x * x + y * y)))
    assert found.solution.norm() < 1e-8


def test_a_long_thin_strip_is_solved_despite_its_conditioning():
    complex_ = DeRhamComplex(box([(0, 1e4), (0, 1)], [8, 8]), 6)
    found = solve(complex_, 0, lambda x, y: 2e-8, boundary={"xmin": "relative"})
    assert found.solution([[1e4, 0.5]])[0, 0] == pytest.approx(1, rel=1e-8)


def test_factors_kept_in_single_precision_cost_no_digits():
    def bump(x, y):
        return sin(pi * x) * sin(pi * y)

    complex_ = DeRhamComplex(warped_box(12, 12), 12)
    found = solve(complex_, 0, lambda x, y: 2 * pi**2 * bump(x, y), boundary="relative")
    assert found.error(bump)["l2"] < 2e-14


def test_a_periodic_box_of_one_element(solver):
    complex_ = DeRhamComplex(box([(0, 2 * pi)] * 2, [1, 1], periodic=[True] * 2), 16)
    found = solve(complex_, 0, lambda x, y: 2 * sin(x) * cos(y))
    assert found.error(lambda x, y: 7 + sin(x) * cos(y))["l2"] < 1e-9


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"coefficient": lambda x, y: x - 0.5}, r"not positive at \(0\."),
        ({"coefficient": lambda x, y: (1, 2, 2, 1)}, "not positive definite"),
        ({"coefficient": lambda x, y: (2, 1, 0, 2)}, "not symmetric"),
        ({"coefficient": {"steel": 2.0}}, "no region 'steel'"),
        ({"boundary": {"xmn": "relative"}}, "did you mean 'xmin'"),
        ({"forcing": lambda x, y: 1 / (x - 0.123)}, r"not finite at \(0.123,"),
        ({"forcing": lambda x, y: 1.0, "boundary": "relative", "reaction": -20.0}, "eigenvalue"),
    ],
)
def test_bad_input_is_named(options, message):
    # One biquadratic bubble has the Rayleigh quotient 20.
    with pytest.raises(InputError, match=message):
        solve(DeRhamComplex(box([(0, 1)] * 2, [1, 1]), 2), 0, **options)


def test_an_iteration_that_does_not_converge_fails_with_its_history():
    scales = np.logspace(0, 8, 50)
    with pytest.raises(ConvergenceError, match="after 5 iterations") as caught:
        conjugate_gradients(lambda x: scales * x, np.copy, np.ones(50), 1e-10, limit=5)
    assert len(caught.value.history) == 6


def test_a_flux_with_a_coefficient_follows_its_proxy_and_orientation():
    ends = {"xmin": Condition("relative", lambda x, y: 1.0), "xmax": "relative"}
    square = DeRhamComplex(box([(0, 1), (0, 1)], [1, 1]), 2)
    flux = solve(square, 0, boundary=ends, coefficient=3.0).flux
    assert np.allclose(flux([[0.3, 0.4]]), [[3, 0]])
    assert np.allclose(flux.with_proxy("flux")([[0.3, 0.4]]), [[0, -3]])
    assert (2 * flux.oriented("outer")).orientation == "outer"

    slope = DeRhamComplex(box([(0, 1)], [2], map=lambda t: (3 * t, 4 * t)), 2)
    along = solve(slope, 0, boundary=ends, coefficient=3.0).flux
    assert along.distance(lambda x, y: 0.6) < 1e-10
