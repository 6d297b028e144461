"""The schemes and the loop, on ordinary differential equations with closed forms."""

import math

import numpy as np
import pytest

from mimetic_engine import ConvergenceError, InputError, formula_field
from mimetic_engine.formula.unsteady import at_time, is_unsteady, separated
from mimetic_engine.stepping.bdf import BDF3
from mimetic_engine.stepping.march import Stepper, StepRejected, march
from mimetic_engine.stepping.schemes import gauss, sdirk3
from mimetic_engine.stepping.time import Time, as_time


class Logistic(Stepper):
    """`y′ = y − y²`, with the square explicit. From ½ it gives `1 / (1 + e⁻ᵗ)`."""

    def __init__(self, longest=lambda time: math.inf):
        self.matrices, self.now, self.longest = [], 0, longest
        self.scheme = BDF3(np.array([0.5]), self.euler, explicit=True)

    def euler(self, time, h, past, guess):
        self.matrices += [h] * (self.matrices[-1:] != [h])
        return (past - h * guess**2) / (1 - h)

    def advance(self, time, step):
        self.scheme.accept(self.scheme.attempt(time, step))
        self.now = time + step

    def longest_step(self):
        return self.longest(self.now)

    def measures(self):
        return {"energy": self.scheme.state[0], "forces": {"wall": [1, self.now]}}

    def forms(self):
        return {}

    @property
    def error(self):
        return abs(self.scheme.state[0] - 1 / (1 + math.exp(-self.now)))


def test_bdf3_has_order_three_with_one_matrix():
    steppers = [Logistic(), Logistic()]
    for stepper, step in zip(steppers, (0.02, 0.01), strict=True):
        march(stepper, Time(1, step))
    assert math.log2(steppers[0].error / steppers[1].error) == pytest.approx(3, abs=0.15)
    assert len(steppers[0].matrices) == 1


def test_chosen_steps_follow_their_limit_change_rarely_and_land_on_the_snapshots():
    stepper, shots = Logistic(lambda time: 1e-4 + 0.01 * abs(time - 1)), []
    run = march(
        stepper, Time(3, snapshots=4), lambda m: shots.append(m.time) if m.snapshot else None
    )
    assert shots == [0, 0.75, 1.5, 2.25, 3]
    assert all(step <= stepper.longest(t + (n - 1) * step) for t, step, n in run.stretches)
    assert len(stepper.matrices) < run.steps / 20
    assert stepper.error < 1e-7


def test_the_history_is_thinned_but_keeps_its_ends():
    run = march(Logistic(), Time(2, 2 / 4321, start=0))
    times = run.history["time"]
    assert 1000 <= len(times) <= 2000
    assert (times[0], times[-1], run.steps) == (0, 2, 4321)
    assert run.history["energy"] == pytest.approx(1 / (1 + np.exp(-times)))
    assert run.history["forces"]["wall"][:, 1] == pytest.approx(times)


def test_a_blow_up_says_when_and_why():
    class Unstable(Logistic):
        def measures(self):
            return {"energy": 1 + math.exp(min(200 * (self.now - 0.5), 700))}

        def instability(self):
            return "the Courant number is 3"

    with pytest.raises(ConvergenceError, match=r"blew up at t = 0\.53.*Courant number is 3"):
        march(Unstable(), Time(1, 0.01))

    class Singular(Logistic):
        def advance(self, time, step):
            if time + step > 0.25:
                raise StepRejected("the velocity is infinite")
            super().advance(time, step)

    with pytest.raises(ConvergenceError, match=r"blew up at t = 0\.25.*velocity is infinite"):
        march(Singular(), Time(1))


def _amplification(tableau, z):
    a, b, _ = tableau
    return 1 + z * b @ np.linalg.solve(np.eye(len(b)) - z * a, np.ones(len(b)))


def test_the_tableaus():
    z = 0.3 + 0.4j
    pade = (1 + z / 2 + z**2 / 12) / (1 - z / 2 + z**2 / 12)
    assert _amplification(gauss(2), z) == pytest.approx(pade)
    a, b, c = method = sdirk3()
    assert [b.sum(), b @ c, b @ c**2, b @ a @ c] == pytest.approx([1, 1 / 2, 1 / 3, 1 / 6])
    assert a.sum(axis=1) == pytest.approx(c)
    assert all(abs(_amplification(method, 1j * y)) < 1 for y in np.geomspace(0.05, 1e4, 200))


@pytest.mark.parametrize("given", [0, -1, math.nan, "1", {"step": 1}, {"end": 1, "step": 1e-12}])
def test_a_bad_time_is_refused(given):
    with pytest.raises(InputError):
        as_time(given)


def test_fields_in_time():
    field = formula_field("(x + sin(t)) * y / (1 + t) - t", "x", define={"a": "t"}, time=True)
    expected = [(2 + math.sin(0.5)) * 3 / 1.5 - 0.5, 2]
    assert at_time({"wall": [field]}, 0.5)["wall"][0](2.0, 3.0) == pytest.approx(expected)
    terms = [g(0.5) * np.array(f(2.0, 3.0)) for g, f in separated(field)]
    assert sum(terms) == pytest.approx(expected)
    assert separated(formula_field("sin(x - t)", time=True)) is None
    assert at_time(lambda x, t: x * t, 3)(2) == 6
    assert not is_unsteady(
        [np.sin, lambda x, t=1: x, formula_field("t", define={"t": 1}, time=True)]
    )
    with pytest.raises(InputError, match="depends on t"):
        field(1.0, 1.0)
