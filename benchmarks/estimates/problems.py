"""Families of jobs with known answers: closed forms, and published eigenvalues."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from itertools import product
from math import comb
from typing import Any

import numpy as np
from numpy.random import Generator
from scipy.special import jn_zeros

from benchmarks.estimates.meshes import AXES, Spec, any_domain, box, l_shape, pick, unit_box


@dataclass(frozen=True)
class Problem:
    """A job and its answer.

    Attributes:
        job: The job.
        forms: The true forms by name: formulas, or a function. Errors are over the first norm.
        eigenvalues: The true ones.
        samples: The columns of the file that the job calls `samples.csv`.
    """

    job: Spec
    forms: dict[str, Any] = field(default_factory=dict)
    eigenvalues: list[float] = field(default_factory=list)
    samples: dict[str, Any] = field(default_factory=dict)


_THETA = "(atan2(-x - y, y - x) + 3*pi/4)"
"""The angle from the x axis, with its jump in the quadrant that the L-shape lacks."""


def _wavy(n: int, random: Generator) -> str:
    k = pick(random, 1, 2, 4, 8) * random.uniform(0.4, 1, n) * random.choice([-1, 1], n)
    phase = " + ".join(f"({a:.3f})*{x}" for a, x in zip(k, AXES, strict=False))
    if random.random() < 0.25:
        return f"1/(1 + ({phase} - 0.3)^2)"
    return f"sin({phase} + {random.uniform(0, 3):.3f})"


def _form(n: int, k: int, random: Generator) -> Spec:
    return {"degree": k, "components": [_wavy(n, random) for _ in range(comb(n, k))]}


def _dimension(random: Generator) -> int:
    return int(pick(random, 1, 2, 2, 2, 3))


def _solve(setting: Spec, k: int, known: list[str], **more: Any) -> Problem:
    boundary = "value" if len(known) == 1 else "relative"
    job = {"kind": "solve", **setting, "degree": k, "boundary": boundary, "reference": known}
    return Problem(job | more, {"solution": known})


def smooth(random: Generator) -> Problem:
    n = _dimension(random)
    k, more = int(random.integers(n + 1)), {"reaction": pick(random, 1, 1, 30)}
    if 0 < k < n:
        more["boundary"] = pick(random, "absolute", "relative")
    if k == 1 < n and random.random() < 0.3:
        more |= {"operator": "curl_curl", "boundary": "relative"}
    elif random.random() < 0.3:
        more["coefficient"] = "2 + sin(3*x)"
    return _solve(any_domain(n, random), k, _form(n, k, random)["components"], **more)


def symmetric(random: Generator) -> Problem:
    """Sines on a plain box, where half of the modes and of the jumps vanish."""
    n = _dimension(random)
    known = "*".join(f"sin({pick(random, 1, 1, 2, 3)}*pi*{x})" for x in AXES[:n])
    if n == 2 and random.random() < 0.3:
        known = pick(random, "sin(2*x)*sinh(2*y)", "cos(2*x)*cosh(2*y)")
    mesh = box(n, pick(random, 1, 2, 2, 4) if n < 3 else 2, pick(random, 0, -1))
    setting = {"mesh": mesh, "order": int(random.integers(2, 15 if n < 3 else 8))}
    return _solve(setting, pick(random, 0, 0, n), [known])


def fine_mesh(random: Generator) -> Problem:
    """Many elements of a low order, which are too many for a second solve."""
    known, order = (
        pick(random, smooth, corner, wave, layer, corner_modes, flow),
        pick(random, 1, 2, 3),
    )
    while len((found := known(random)).job["mesh"].get("bounds", ())) != 2:
        continue
    mesh = {**found.job["mesh"], "elements": [2 * (14 - 2 * order)] * 2, "refine": 0}
    mesh.pop("grading", None)
    return replace(found, job=found.job | {"mesh": mesh, "order": order})


def surface(random: Generator) -> Problem:
    mesh = pick(random, {"type": "sphere", "elements": 1}, {"type": "sphere"}, {"type": "torus"})
    setting = {"mesh": mesh, "order": int(random.integers(2, 9))}
    return _solve(setting, pick(random, 0, 2), [_wavy(3, random)], reaction=1, boundary="absolute")


def corner(random: Generator) -> Problem:
    known = f"r^(2/3)*sin(2/3*{_THETA})"
    k = pick(random, 0, 0, 2, 1)
    if k != 1:
        data = {"type": "value", "value": known}
        return _solve(l_shape(random), k, [known], forcing=0, boundary=data)
    slope = [f"-r^(-1/3)*sin({_THETA}/3)", f"r^(-1/3)*cos({_THETA}/3)"]
    data = {"type": "tangential", "value": [f"where(r < 0.999, 0, {each})" for each in slope]}
    more = {"operator": "curl_curl", "reaction": 1, "forcing": slope, "boundary": data}
    return _solve(l_shape(random), 1, slope, **more)


def torsion(random: Generator) -> Problem:
    """`−∇²u = 1` in the unit square, whose solution has `r² log r` at the corners."""

    def known(x: Any, y: Any) -> Any:
        total = x * (1 - x) / 2
        for m in np.pi * np.arange(1, 400, 2):
            ends = (np.exp(-m * y) + np.exp(-m * (1 - y))) / (1 + np.exp(-m))
            total = total - 4 / m**3 * np.sin(m * x) * ends
        return total

    setting = unit_box(2, random)
    setting["order"] = min(setting["order"], 6)
    job = {"kind": "solve", **setting, "degree": pick(random, 0, 2), "boundary": "value"}
    return Problem(job | {"forcing": 1}, {"solution": known})


def layer(random: Generator) -> Problem:
    n, width = pick(random, 1, 2), pick(random, 0.1, 0.03, 0.01, 0.003)
    k, setting = pick(random, 0, n), unit_box(n, random)
    if random.random() < 0.4:
        square = " + ".join(f"({x} - {random.uniform(0.3, 0.7):.3f})^2" for x in AXES[:n])
        return _solve(setting, k, [f"exp(-({square})/{(0.04 + 2 * width) ** 2})"])
    if setting["mesh"]["type"] == "box" and random.random() < 0.4:
        setting["mesh"]["grading"] = {"toward": [0, None][:n], "layers": 2}
    return _solve(setting, k, [f"1 - exp(-x/{width})"], coefficient=width**2, reaction=1)


def wave(random: Generator) -> Problem:
    n = _dimension(random)
    number, turn = random.uniform(3, {1: 40, 2: 20, 3: 8}[n]), random.normal(size=n)
    phase = " + ".join(
        f"({a})*{x}" for a, x in zip(number * turn / np.linalg.norm(turn), AXES, strict=False)
    )
    known = [f"cos({phase} + 0.4)"]
    return _solve(unit_box(n, random), pick(random, 0, 0, n), known, reaction=-(number**2))


def contrast(random: Generator) -> Problem:
    n = _dimension(random)
    material = f"where(x < 0.5, 1, {pick(random, 1e-6, 1e-3, 10, 1e3, 1e6)})"
    known = f"sin({pick(random, 2, 5, 9)}*(x - 0.5))*{'cos(3*y)' if n > 1 else 1}/{material}"
    setting = {"mesh": box(n, pick(random, 2, 4) if n < 3 else 2)}
    setting["order"] = int(random.integers(1, 11 if n < 3 else 6))
    return _solve(setting, pick(random, 0, n), [known], coefficient=material)


def polynomial(random: Generator) -> Problem:
    """An answer that the elements hold exactly."""
    n = _dimension(random)
    k = int(random.integers(n + 1))
    known = [f"1 + {i + 1}*x*{AXES[i % n]} - {AXES[n - 1]}" for i in range(comb(n, k))]
    setting = {"mesh": box(n, pick(random, 1, 2, 3)), "order": int(random.integers(3, 6))}
    return _solve(setting, k, known, reaction=1)


def _eigen(setting: Spec, values: Any, count: int, **more: Any) -> Problem:
    job = {"kind": "eigen", **setting, "count": count, **more}
    return Problem(job, eigenvalues=sorted(values)[:count])


def box_modes(random: Generator) -> Problem:
    n = _dimension(random)
    setting, k = unit_box(n, random), int(random.integers(n + 1))
    setting["order"] = max(setting["order"], 3)
    # A component along k axes has cosines along those, and sines along the others.
    values = [
        np.pi**2 * np.sum(np.square(numbers))
        for numbers in product(range(9), repeat=n)
        for along in product((0, 1), repeat=n)
        if sum(along) == k and all(m or a for m, a in zip(numbers, along, strict=True))
    ]
    count = pick(random, 1, 3, 6) if n > 1 else pick(random, 1, 2)
    return _eigen(setting, filter(None, values), count, degree=k, boundary="relative")


def round_modes(random: Generator) -> Problem:
    order, count = int(random.integers(2, 10)), pick(random, 1, 3, 8)
    if random.random() < 0.5:
        values = [z**2 for m in range(-5, 6) for z in jn_zeros(abs(m), 3)]
        setting = {"mesh": {"type": "disk", "elements": pick(random, 1, 2)}, "order": order}
        return _eigen(setting, values, count, degree=pick(random, 0, 2), boundary="value")
    k = pick(random, 0, 1, 2)
    values = [m * (m + 1) for m in (1, 2, 3) for _ in range((2 * m + 1) * (1 + (k == 1)))]
    return _eigen(
        {"mesh": {"type": "sphere", "elements": 1}, "order": order}, values, count, degree=k
    )


def corner_modes(random: Generator) -> Problem:
    """The values of Dauge, and of Trefethen and Betcke."""
    setting, count = l_shape(random), pick(random, 1, 3, 5)
    if random.random() < 0.5:
        values = [1.47562182408, 3.53403136678, np.pi**2, np.pi**2, 11.3894793979]
        return _eigen(setting, values, count, degree=1, operator="curl_curl", boundary="relative")
    values = [9.639723844022, 15.197251926454, 2 * np.pi**2, 29.521481114145, 31.912635957138]
    return _eigen(setting, values, count, degree=pick(random, 0, 2), boundary="value")


def stokes_modes(random: Generator) -> Problem:
    """The values of Bjørstad and Tjøstheim."""
    order = int(random.integers(2, 12))
    setting = {"mesh": box(2, pick(random, 2, 3, 4) if order < 7 else 2), "order": order}
    values = [52.344691168, 92.124393972, 92.124393972, 128.209584314]
    return _eigen(setting, values, pick(random, 1, 4), operator="stokes")


def flow(random: Generator) -> Problem:
    n, (a, b) = pick(random, 2, 2, 2, 3), pick(random, 1, 2, 4, 7) * random.uniform(0.5, 1, 2)
    along = "*exp(z)" * (n == 3)
    velocity = [
        f"{b}*sin({a}*x + 1)*cos({b}*y){along}",
        f"-{a}*cos({a}*x + 1)*sin({b}*y){along}",
        "sin(x + 2*y)",
    ][:n]
    known = {"velocity": velocity, "pressure": f"{pick(random, 0, 1, 1000)}*sin(4*x*y)"}
    job = {"kind": "stokes", **any_domain(n, random), "viscosity": pick(random, 1, 0.01)}
    return Problem(job | {"reference": known}, {"velocity": velocity})


def inertial_flow(random: Generator) -> Problem:
    """Kovasznay's steady flow, or a Taylor–Green vortex that is carried along."""
    job = {"kind": "navier_stokes", "viscosity": 1 / 40, "order": int(random.integers(4, 11))}
    if random.random() < 0.5:
        decay = 20 - (400 + 4 * np.pi**2) ** 0.5
        size = f"exp({decay}*x)"
        velocity = [f"1 - {size}*cos(2*pi*y)", f"{decay}/(2*pi)*{size}*sin(2*pi*y)"]
        known = {"velocity": velocity, "pressure": f"(1 - {size}^2)/2"}
        job |= {"mesh": box(2, pick(random, 2, 3), -0.5, 1), "reference": known}
        return Problem(job, {"velocity": velocity})

    def carried(t: float) -> list[str]:
        return [f"1 + sin(x - {t})*cos(y)*exp(-{t}/20)", f"-cos(x - {t})*sin(y)*exp(-{t}/20)"]

    mesh = box(2, pick(random, 2, 3), 0, "2*pi", periodic=[True, True])
    time = {"end": 0.5, "step": pick(random, 0.05, 0.01)}
    return Problem(
        job | {"mesh": mesh, "time": time, "initial": carried(0)}, {"velocity": carried(0.5)}
    )


def scraper(random: Generator) -> Problem:
    """Taylor's flow in the corner between a sliding wall and one at rest, as in a cavity."""
    t, c = "atan2(y, x)", "(pi^2/4 - 1)"
    f = f"((-pi^2/4*sin({t}) + pi/2*{t}*sin({t}) + {t}*cos({t}))/{c})"
    slope = f"(((1 - pi^2/4 + pi/2*{t})*cos({t}) + (pi/2 - {t})*sin({t}))/{c})"
    velocity = [f"{slope}*cos({t}) + {f}*sin({t})", f"{slope}*sin({t}) - {f}*cos({t})"]
    mesh = box(2, pick(random, 2, 4))
    if layers := pick(random, 0, 0, 1, 2):
        mesh["grading"] = {"toward": [0, 0], "layers": layers}
    walls = {"xmin": "no_slip", "*": {"type": "velocity", "value": velocity}}
    job = {"kind": "stokes", "mesh": mesh, "order": int(random.integers(3, 9)), "boundary": walls}
    return Problem(job, {"velocity": velocity})


def _parts(n: int, random: Generator) -> tuple[list[str], list[str]]:
    """A gradient, and a swirl that is tangent to the sides of the unit box."""
    k, m = pick(random, 1, 3, 6) * random.uniform(0.5, 1, n), pick(random, 1, 1, 2, 3)
    phase = " + ".join(f"{a}*{x}" for a, x in zip(k, AXES, strict=False))
    size, along = pick(random, 0.1, 1, 5), "*exp(z)" * (n == 3)
    swirl = [
        f"{size}*sin({m}*pi*x)*cos(pi*y){along}",
        f"-{size * m}*cos({m}*pi*x)*sin(pi*y){along}",
        "0",
    ]
    return [f"{a}*cos({phase})" for a in k], swirl[:n]


def _decompose(setting: Spec, **parts: list[str]) -> Problem:
    whole = [
        " + ".join(f"({term})" for term in terms) for terms in zip(*parts.values(), strict=True)
    ]
    job = {"kind": "decompose", **setting, "form": {"degree": 1, "components": whole}}
    return Problem(job, {"form": whole, **parts})


def parts(random: Generator) -> Problem:
    n = pick(random, 2, 2, 3)
    exact, coexact = _parts(n, random)
    problem = _decompose(unit_box(n, random), exact=exact, coexact=coexact)
    if n == 3 and random.random() < 0.5:
        problem.job["form"]["degree"], problem.job["boundary"] = 2, "relative"
        problem.forms.update(exact=coexact, coexact=exact)
    return problem


def parts_with_holes(random: Generator) -> Problem:
    mesh = {"type": "annulus", "radii": [pick(random, 0.1, 0.3, 0.6), 1], "elements": [2, 6]}
    return _decompose(
        {"mesh": mesh, "order": int(random.integers(1, 12))},
        exact=_parts(2, random)[0],
        harmonic=["-y/r^2", "x/r^2"],
        coexact=["0", "0"],
    )


def sampled_parts(random: Generator) -> Problem:
    exact, coexact = _parts(2, random)
    setting = {"mesh": box(2, pick(random, 2, 4)), "order": int(random.integers(3, 8))}
    known = _decompose(setting, exact=exact, coexact=coexact)
    side = pick(random, 20, 40, 70)
    points = np.indices((side, side)).reshape(2, -1) / (side - 1)
    if random.random() < 0.5:
        points = random.random(points.shape)
    form = {"degree": 1, "samples": {"source": "samples.csv"}}
    samples = {"points": points, "noise": pick(random, 0, 0, 0.002, 0.02, 0.1)}
    return Problem(known.job | {"form": form}, known.forms, samples=samples)


def projection(random: Generator) -> Problem:
    n = _dimension(random)
    form = _form(n, int(random.integers(n + 1)), random)
    if random.random() < 0.25:
        form["components"][0] = pick(random, "abs(x - 0.37)", "where(x < 0.37, 1, 2)")
    method = pick(random, "primal", "primal", "dual", "galerkin", "dual_extended", "primal_star")
    job = {"kind": "project", **any_domain(n, random), "form": form, "projection": method}
    return Problem(job, {"form": form["components"]})


def expression(random: Generator) -> Problem:
    a, b = pick(random, 1, 3, 6) * random.uniform(0.5, 1, 2)
    s, c = f"sin({a}*x + {b}*y)", f"cos({a}*x + {b}*y)"
    forms = {
        "f": {"degree": 0, "components": [s]},
        "v": {"degree": 1, "components": [c, "exp(x*y)"]},
    }
    text, known = pick(
        random,
        ("d(f)", [f"{a}*{c}", f"{b}*{c}"]),
        ("d(v)", [f"y*exp(x*y) + {b}*{s}"]),
        ("star(v)", ["-exp(x*y)", c]),
        ("codiff(v)", [f"{a}*{s} - x*exp(x*y)"]),
        ("laplace(f)", [f"{a * a + b * b}*{s}"]),
        ("wedge(f, v)", [f"{s}*{c}", f"{s}*exp(x*y)"]),
        ("wedge(v, star(v))", [f"{c}^2 + exp(2*x*y)"]),
        ("trace(f)", [s]),
    )
    job = {"kind": "apply", **any_domain(2, random), "forms": forms, "expression": text}
    return Problem(job, {"form": known})


def antiderivative(random: Generator) -> Problem:
    n, m = _dimension(random), pick(random, 1, 2, 3)
    s, c = ([f"{f}({m}*pi*{x})" for x in AXES[:n]] for f in ("sin", "cos"))
    k, known = 1, ["*".join(c)]
    given = ["*".join([f"-{m}*pi", s[i], *c[:i], *c[i + 1 :]]) for i in range(n)]
    if n > 1 and random.random() < 0.5:
        k, known = 2, [f"{s[0]}*{c[1]}", f"-{c[0]}*{s[1]}", "0"][:n]
        given = ["0", "0", f"{2 * m}*pi*{s[0]}*{s[1]}"][2 * (n == 2) :]
    job = {"kind": "potential", **unit_box(n, random), "form": {"degree": k, "components": given}}
    return Problem(job, {"solution": known})


def harmonic(random: Generator) -> Problem:
    inner, order = pick(random, 0.1, 0.3, 0.6), int(random.integers(1, 11))
    if random.random() < 0.3:
        mesh = {"type": "shell", "radii": [inner, 1], "elements": [pick(random, 1, 2), 1]}
        size = (4 * np.pi * (1 / inner - 1)) ** 0.5
        k, order, known = 2, 2 + order // 3, [f"{x}/(x^2 + y^2 + z^2)^1.5/{size}" for x in AXES]
    else:
        radius, angle = f"({inner} + {1 - inner}*xi)", "(2*pi*eta + 0.4*xi + 0.3*sin(2*pi*eta))"
        twisted = [f"{radius}*cos{angle}", f"{radius}*sin{angle}"]
        mesh = box(2, 4, map=twisted, periodic=[False, True])
        mesh = pick(random, mesh, {"type": "annulus", "radii": [inner, 1]})
        size = (2 * np.pi * np.log(1 / inner)) ** 0.5
        k, known = 1, [f"-y/r^2/{size}", f"x/r^2/{size}"]
    return Problem(
        {"kind": "harmonic", "mesh": mesh, "order": order, "degree": k}, {"basis_0": known}
    )


def measured_flow(random: Generator) -> Problem:
    """A source and a swirl in a stream, on a grid, at scattered points, or fitted on a mesh."""
    n, layout = pick(random, (2, "grid"), (2, "grid"), (3, "grid"), (2, "scattered"), (2, "mesh"))
    m, along = pick(random, 1, 1, 2, 3), "*sin(pi*z)" * (n == 3)
    # The potential sin πx sin mπy and the streamfunction sin² mπx sin² πy vanish on the sides.
    divergent = [
        f"cos(pi*x)*sin({m}*pi*y){along}",
        f"{m}*sin(pi*x)*cos({m}*pi*y){along}",
        f"sin(pi*x)*sin({m}*pi*y)*cos(pi*z)",
    ][:n]
    rotational = [
        f"sin({m}*pi*x)^2*sin(2*pi*y){along}",
        f"-{m}*sin({2 * m}*pi*x)*sin(pi*y)^2{along}",
        "0",
    ][:n]
    whole = [f"1 + {a} + ({b})" for a, b in zip(divergent, rotational, strict=True)]
    side = pick(random, 12, 20, 32, 64) if n == 2 else pick(random, 12, 20)
    points = np.indices((side,) * n).reshape(n, -1) / (side - 1)
    job = {"kind": "helmholtz", "samples": {"source": "samples.csv"}}
    if layout != "grid":
        inside = (points > 0) & (points < 1)
        points = points + inside * random.uniform(-0.35, 0.35, points.shape) / side
    if layout == "mesh":
        job |= {"mesh": box(2, 3), "order": int(random.integers(3, 9))}
    samples = {"points": points, "noise": pick(random, 0, 0, 0, 0.002, 0.02, 0.1)}
    forms = {"field": whole, "divergent": divergent, "rotational": rotational}
    return Problem(job, forms, samples=samples)


FAMILIES: dict[Callable[[Generator], Problem], int] = {
    smooth: 40,
    symmetric: 16,
    fine_mesh: 16,
    surface: 6,
    corner: 14,
    torsion: 6,
    layer: 14,
    wave: 14,
    contrast: 10,
    polynomial: 4,
    box_modes: 14,
    round_modes: 8,
    corner_modes: 18,
    stokes_modes: 8,
    flow: 14,
    inertial_flow: 6,
    scraper: 4,
    parts: 12,
    parts_with_holes: 4,
    sampled_parts: 10,
    projection: 8,
    expression: 16,
    antiderivative: 8,
    harmonic: 8,
    measured_flow: 14,
}
"""How many problems each family has in each half of the sweep."""


def problem(family: Callable[[Generator], Problem], half: int, index: int) -> Problem:
    return family(np.random.default_rng([half, index, *family.__name__.encode()]))
