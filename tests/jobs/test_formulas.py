import math
import tracemalloc
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from mimetic_engine.errors import InputError
from mimetic_engine.formula.calculus import Calculus, level_set, parametrised
from mimetic_engine.formula.derivative import without_round_off
from mimetic_engine.formula.field import FormulaField, formula_field
from mimetic_engine.formula.graph import ordered
from mimetic_engine.formula.scope import BOX, SPACE, Scope

X, Y, Z = POINT = 0.3, 0.7, 1.9


def value(text, **define):
    return formula_field(text, define=define)(*POINT)[0]


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("-x^2", -(X**2)),
        ("-x**2", -(X**2)),
        ("2^3^2", 512),
        ("2**3^2", 512),
        ("2^-x*y", 2**-X * Y),
        ("2^-x^2", 2 ** -(X**2)),
        ("x*-y+z", -X * Y + Z),
        ("x - y - z", X - Y - Z),
        ("x / y / z", X / Y / Z),
        ("(-x)^3 + x^-2 + z^17 + y^0", -(X**3) + X**-2 + Z**17 + 1),
        ("1.5e-1 + .5 + 2. + 1E2", 102.65),
        ("r + theta + pi", math.hypot(X, Y) + math.atan2(Y, X) + math.pi),
        ("atan2(-0, -x)", math.pi),
        ("(x < y) + (x < y) - (x > y)", 2),
        ("-(x <= 0.3) + (x >= 0.3) * 3 + (x == 0.3) + (x != 0.3)", 3),
        ("0 < x < 0.2", 0),
        ("2 > z > y > x", 1),
        ("not x > y and z < 1 or y < 1", 1),
        ("not x < y or z < 1", 0),
        ("where(x < 0, log(-x), sqrt(x))", math.sqrt(X)),
        ("where(1, x, y) + where(0, x, z)", X + Z),
        ("min(z, x, y) + max(x, z) + hypot(x, y, z)", X + Z + math.hypot(*POINT)),
        ("abs(x - y)\n\t+ acosh(z)", Y - X + math.acosh(Z)),
    ],
)
def test_values(text, expected):
    assert value(text) == pytest.approx(expected, rel=1e-14)


UNARY = "sin cos tan asin acos atan sinh cosh tanh asinh atanh exp log sqrt".split()  # noqa: SIM905


@pytest.mark.parametrize("name", UNARY)
def test_functions(name):
    assert value(f"{name}(x)") == pytest.approx(getattr(math, name)(X), rel=1e-14)


def test_definitions_come_in_any_order_and_hide_aliases():
    assert value("a", a="2*b", b="r + Γ", r="z", Γ=1) == pytest.approx(2 * (Z + 1))
    assert value("theta + min(min, 5)", theta=1, min=3) == 4


def test_a_chain_of_definitions_stays_small():
    define = {f"a{i + 1}": f"(a{i} + sin(a{i})) / 2 + 0.1" for i in range(3000)} | {"a0": "x"}
    field = formula_field("a3000", define=define)
    expected, slope = X, 1.0
    for _ in range(3000):
        expected, slope = (
            (expected + math.sin(expected)) / 2 + 0.1,
            slope * (1 + math.cos(expected)) / 2,
        )
    assert len(ordered(field.components)) < 13_000
    assert field(X)[0] == pytest.approx(expected)
    assert field.jacobian(X)[0][0] == pytest.approx(slope, abs=1e-300)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("2x", "missing before 'x' at column 2"),
        ("x + ", "ends at column 5"),
        ("sin(x", r"column 6.*expected '\)'"),
        ("x)", "unexpected '\\)' at column 2"),
        ("1,5", "decimals take a point"),
        ("1 + thetta", "column 5.*did you mean 'theta'"),
        ("X", "did you mean 'x'"),
        ("arctan(x)", "did you mean 'atan'"),
        ("ln(x)", "write log"),
        ("x(1 - x)", r"write x\*"),
        ("sin", "is a function"),
        ("atan2(x)", "it takes 2"),
        ("max(x)", "2 or more"),
        ("x < 1 && y < 1", "write and"),
        ("x = 1", "write =="),
        ("  ", "empty"),
        ("xi", "depends on xi"),
        ("__import__('os')", "unknown function"),
        ("x.real", "unexpected '.'"),
        ("(" * 500 + "x" + ")" * 500, "limit on formula depth"),
        ("-" * 500 + "x", "limit on formula depth"),
        ("x^" * 500 + "x", "limit on formula depth"),
        ("x+" * 60_000 + "x", "limit on formula length"),
    ],
    ids=lambda text: text[:20],
)
def test_faults_are_named_with_their_column(text, message):
    with pytest.raises(InputError, match=message):
        value(text)


def test_a_long_sum_is_not_deep():
    assert value("+".join(f"{i}*x" for i in range(3000))) == pytest.approx(X * 2999 * 1500)


def test_a_value_that_is_not_finite_is_refused_with_its_place():
    with pytest.raises(InputError, match=r"not finite at \(0, 7\): it gives inf"):
        formula_field("1", "y/x")(np.array([[1.0], [0.0]]), np.array([7.0, 8.0]))
    with pytest.raises(InputError, match="not finite"):
        value("9^9^9^9")


def test_broadcasting_is_kept_and_inputs_are_left_alone():
    x, y = np.arange(3.0)[:, None], np.arange(4.0)
    shapes = [np.shape(v) for v in formula_field("x^2", "y + 1", "x*y", "2*pi")(x, y)]
    assert shapes == [(3, 1), (4,), (3, 4), ()]
    assert (y == np.arange(4)).all()


def test_temporaries_are_freed():
    field, x = formula_field("+".join(f"sin({i}*x)" for i in range(50))), np.ones(20_000)
    tracemalloc.start()
    field(x)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 5 * x.nbytes


def test_threads_share_a_field():
    field = formula_field("sin(x)^2 + x")
    inputs = [np.full(5000, float(i)) for i in range(64)]
    with ThreadPoolExecutor(4) as pool:
        for x, (result,) in zip(inputs, pool.map(field, inputs), strict=True):
            np.testing.assert_allclose(result, np.sin(x) ** 2 + x)


@pytest.mark.parametrize(
    "text",
    [
        *(f"{name}(x*y)" for name in UNARY),
        "acosh(z + x)",
        "x/y - z",
        "-(x*y)^z + 2^x + (x - y)^3",
        "theta * r^3 + hypot(x, y, z)^2.5 + sqrt(x + z)^3 + abs(x - y)^3",
        "abs(x - y) + min(x, y)*max(x, z) + hypot(x, z)",
        "where(x < y and not z < 0, x*z, y) + (x > 0)*y",
    ],
)
def test_derivatives_match_differences(text):
    field, h = formula_field(text), 1e-5
    steps = h * np.eye(3)
    differences = [(field(*(POINT + s))[0] - field(*(POINT - s))[0]) / (2 * h) for s in steps]
    assert field.jacobian(*POINT)[0] == pytest.approx(differences, rel=1e-7, abs=1e-9)


def test_a_smooth_function_of_r_has_derivatives_at_the_origin():
    u = Scope().parse("1 - r^2 + r*r*x + r^4")
    assert FormulaField(Calculus(2, 2).laplacian(0, [u]))(0.0, 0.0) == [4]


def nodes(*texts, coordinates=SPACE):
    return [Scope().parse(text, coordinates) for text in texts]


@pytest.mark.parametrize(("n", "k"), [(n, k) for n in (1, 2, 3) for k in range(n + 1)])
def test_the_hodge_laplacian_acts_on_each_cartesian_component(n, k):
    wave = "sin(" + " + ".join(f"{i + 1}*{x}" for i, x in enumerate(SPACE[:n])) + " + {})"
    u = nodes(*(wave.format(c) for c in range(math.comb(n, k))))
    calculus, size = Calculus(n, n), sum((i + 1) ** 2 for i in range(n))
    expected = size * np.array(FormulaField(u)(*POINT))
    assert FormulaField(calculus.laplacian(k, u))(*POINT) == pytest.approx(expected)
    if k == n:
        top = calculus.d(k - 1, calculus.codifferential(k, u))
        assert FormulaField(top)(*POINT) == pytest.approx(expected)


@pytest.mark.parametrize("how", ["level set", "map"])
def test_spherical_harmonics_are_eigenforms_of_every_degree(how):
    point = [math.sin(X) * math.cos(Y), math.sin(X) * math.sin(Y), math.cos(X), X, Y]
    sphere = ("sin(xi)*cos(eta)", "sin(xi)*sin(eta)", "cos(xi)")
    calculus = (
        parametrised(nodes(*sphere, coordinates=BOX), 2)
        if how == "map"
        else level_set(*nodes("x^2 + y^2 + z^2"))
    )
    scalar = nodes("x*z * (x^2 + y^2 + z^2)^3")
    forms = [(0, scalar), (2, scalar), (1, calculus.d(0, scalar))]
    for k, form in [*forms, (1, calculus.codifferential(2, scalar))]:
        laplacian = FormulaField(calculus.laplacian(k, form), SPACE + BOX)(*point)
        assert laplacian == pytest.approx(6 * np.array(FormulaField(form, SPACE + BOX)(*point)))


def test_terms_that_cancel_leave_no_false_pole():
    x, y = np.geomspace(1e-12, 1, 200), np.geomspace(2e-12, 0.7, 200)
    harmonic, other = (
        Calculus(2, 2).laplacian(0, nodes(f"r^(2/3) * sin(2*theta/3) + {extra}"))[0]
        for extra in ("0", "1e-9 * x^2")
    )
    assert np.abs(FormulaField([harmonic])(x, y)[0]).max() > 1e-3
    assert not FormulaField([without_round_off(harmonic)])(x, y)[0].any()
    assert FormulaField([without_round_off(other)])(X, Y) == [pytest.approx(-2e-9, rel=1e-5)]
    (far,) = nodes("(x - 1e7) * (y - 1e7) * (z - 1e7) / (x - y)")
    assert FormulaField([without_round_off(far)])(1e7 + 2, 1e7 + 1, 1e7 + 3) == [6]


PIECES = [*"xyz()+-*/^<,. 01e", "**", "sin", "min", "where", "not", "and", "1e999", "\0", "é"]


@settings(max_examples=300, derandomize=True, deadline=None, database=None)
@given(st.lists(st.sampled_from(PIECES), max_size=12).map("".join))
def test_any_text_gives_a_number_or_an_input_error(text):
    try:
        result = value(text)
    except InputError:
        return
    assert math.isfinite(result)
