"""The error function, steps, Bessel functions and tables in formulas."""

import math

import numpy as np
import pytest

from mimetic_engine import InputError, formula_field
from tests.jobs.support import box, run

TABLE = "interp(x, [0.5, 1, 2, 2.25], [3, -1, 4, 2])"
FORMULAS = [
    *("erf(x - 1)", "erfc(2*x)", "sign(x - 1)", "floor(2*x)", "ceil(x)", TABLE),
    *(f"bessel{letter}({order}, 2*x)" for letter in "jyik" for order in (0, 1, 3, -2, 0.5, -1.5)),
]


@pytest.mark.parametrize(
    ("formula", "value"),
    [
        ("erf(x) + 2*erfc(x)", 2 - math.erf(1.5)),
        ("sign(-x) + 10*floor(-x) + 100*ceil(x) + sign(0*x)", 179),
        ("besselj(0.5, x)", math.sqrt(2 / (1.5 * math.pi)) * math.sin(1.5)),
        ("yv(0.5, x)", -math.sqrt(2 / (1.5 * math.pi)) * math.cos(1.5)),
        ("j1(x)*y0(x) - j0(x)*y1(x)", 2 / (1.5 * math.pi)),
        ("i0(x)*k1(x) + i1(x)*k0(x)", 1 / 1.5),
        ("iv(2, x)*kn(3, x) + besseli(3, x)*besselk(2, x)", 1 / 1.5),
        (TABLE, 1.5),
        ("interp(x, [1, 0], [7, 5]) + interp(x, [2, pi], [10, 0])", 17),
    ],
)
def test_values_and_folded_constants(formula, value):
    assert formula_field(formula)(1.5)[0] == pytest.approx(value, rel=1e-13)
    folded = formula_field(formula.replace("x", "a"), define={"a": 1.5})
    assert folded.components[0].number == pytest.approx(value, rel=1e-13)


@pytest.mark.parametrize("formula", FORMULAS)
def test_derivatives_and_bounds(formula):
    field, random = formula_field(formula), np.random.default_rng(0)
    x = random.uniform(0.1, 3, 50)
    difference = (field(x + 1e-6)[0] - field(x - 1e-6)[0]) / 2e-6
    assert field.jacobian(x)[0][0] + 0 * x == pytest.approx(difference, rel=1e-6, abs=1e-7)
    high = x + 10 ** random.uniform(-3, 0.5, 50)
    (least,), (most,), _ = field.enclosure(x[None], high[None])
    values = field(np.linspace(x, high, 99))[0]
    slack = 1e-12 * np.abs(values)
    assert np.isfinite([least, most]).all()
    assert (least <= values + slack).all() and (values - slack <= most).all()


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("besselj(x, 2)", "must be a finite constant"),
        ("interp(x, [0, 1], [1])", "2 point.* 1 value"),
        ("interp(x, [0, 2, 1], [1, 2, 3])", "out of order"),
        ("interp(x, [0, y], [1, 2])", "finite constant"),
        ("interp(x, 0, 1)", "a list is missing"),
        ("interp(x, [0, 1", "the formula ends"),
        ("k0(1 + x)", "to multiply"),
    ],
)
def test_refusals(formula, message):
    with pytest.raises(InputError, match=message):
        formula_field(formula, define={"k0": 2})


def test_definitions_may_have_the_names_of_functions():
    assert formula_field("sign*j0*x", define={"sign": -1, "j0": "2*sign"})(3.0) == [6.0]


def test_a_table_and_a_staircase_in_a_job():
    job = {"kind": "solve", "mesh": box(1, 1), "order": 3, "degree": 0, "probes": [[1]]}
    ends = {"xmin": "value", "xmax": {"type": "neumann", "value": 1}}
    layers = run(job, coefficient="1 + floor(3*x)", boundary=ends)
    assert layers["probes"]["solution"][0][0] == pytest.approx((1 + 1 / 2 + 1 / 3) / 3)
    spike = "interp(x, [0.299, 0.3, 0.301], [0, 1000, 0])"
    heated = run(job, forcing=spike, boundary={"xmin": "value"})
    assert heated["probes"]["solution"][0][0] == pytest.approx(0.3, rel=1e-8)
