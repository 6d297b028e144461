"""Heat and waves in time: accuracy against closed forms, conservation, and the cost of a step.

Run it with `python -m benchmarks.evolution`. Times are the process's CPU time.
"""

import time

import numpy as np

from mimetic_engine import Condition, DeRhamComplex, box, evolve, formula_field, wave


def maxwell() -> None:
    """The cube's lowest mode, for ten periods with the chosen step."""
    cube, end = DeRhamComplex(box([(0, 1)] * 3, [1] * 3), 9), 10 * 2**0.5
    mode = formula_field(0, 0, "sin(pi*x)*sin(pi*y)*cos(sqrt(2)*pi*t)", time=True)
    found = wave(cube, 1, time=end, initial_rate=mode, boundary="relative")
    history, error = found.history, 2 * found.rate.distance(mode.at(end))
    print(
        f"Maxwell, {found.run.steps} steps: error of E {error:.1e}, "
        f"of the energy {np.abs(8 * history['energy'] - 1).max():.1e}, "
        f"charge {history['charge'].max():.1e}"
    )


def orders() -> None:
    """A wave that the boundary drives, and heat that a stream carries through it."""
    square = DeRhamComplex(box([(0, 1)] * 2, [2, 2]), 8)
    heat = formula_field("exp(-0.2*t)*sin(x - t)*cos(y - t/2)", time=True)
    sound, rate = (formula_field(f"{f}(3*x + 4*y - 5*t)", time=True) for f in ("sin", "-5*cos"))
    runs = {
        "heat": (evolve, heat, {"coefficient": 0.1, "velocity": [1, 0.5]}),
        "wave": (wave, sound, {"initial_rate": rate}),
    }
    for name, (run, exact, more) in runs.items():
        given = {"initial": exact, "boundary": Condition("dirichlet", exact), **more}
        for scheme in ("imex", "conserving"):
            times = [{"end": 1, "step": step, "scheme": scheme} for step in (0.04, 0.02)]
            coarse, fine = (run(square, 0, time=each, **given) for each in times)
            before, error = (each.solution.distance(exact.at(1)) for each in (coarse, fine))
            print(
                f"{name}, {scheme}: order {np.log2(before / error):.2f}, error "
                f"{error / fine.solution.norm():.1e}, estimated {fine.time_error():.1e}"
            )


def cost() -> None:
    """A step's cost once the factors are there, for about ten times the unknowns each time."""
    for name, run, k, more in (
        ("heat with a velocity", evolve, 0, {"initial": "x*y", "velocity": ["y", "-x"]}),
        ("Maxwell", wave, 1, {"initial_rate": ["y", "x*y"]}),
    ):
        for elements in (5, 16, 50):
            square, clock = DeRhamComplex(box([(0, 1)] * 2, [elements] * 2), 6), []

            def watch(_: object, clock: list[float] = clock) -> None:
                clock.append(time.process_time())

            run(square, k, time={"end": 0.012, "step": 0.001}, watch=watch, **more)
            step = 1000 * np.median(np.diff(clock)[3:])
            print(f"{name}, {square.cells[k]:,} unknowns: {step:.1f} ms a step")


if __name__ == "__main__":
    maxwell()
    orders()
    cost()
