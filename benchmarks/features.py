"""What each of the terms, conditions and reports of an equation costs, over a plain job.

Each pair has the same mesh and order, and runs in turn. The time is the process's, at its best.
Give words to run only the rows that hold them, as in `python -m benchmarks.features 3D robin`.
"""

import sys
import time
from collections.abc import Iterator
from typing import Any

from mimetic_worker.execute import run_job, warm
from mimetic_worker.specs import parse_job

Job = dict[str, Any]
ROUNDS = 3
TWO_MATERIALS = {"regions": {"core": 5, "*": 1}}
ROBIN = {"type": "robin", "coefficient": 10, "value": 1}


def job(kind: str, n: int, elements: int, order: int, degree: int, **fields: Any) -> Job:
    axes = ["xi", "eta", "zeta"][:n]
    bump = "*".join(f"sin(4*pi*{axis})" for axis in axes)
    mesh = {
        "type": "box",
        "bounds": [[0, 1]] * n,
        "elements": [elements] * n,
        "map": [f"{axis} + 0.01*{bump}" for axis in axes],
        "regions": {"core": " and ".join(f"abs({x} - 0.5) < 0.25" for x in "xyz"[:n])},
        "interfaces": {"skin": ["core", "*"]},
    }
    return {"kind": kind, "mesh": mesh, "order": order, "degree": degree, **fields}


def scalar_features(n: int) -> dict[str, Any]:
    wells = [{"at": [0.1 + 0.08 * i] * n, "strength": 1} for i in range(10)]
    return {
        "regions": {"coefficient": TWO_MATERIALS, "forcing": {"regions": {"core": 1}}},
        "reaction by region": {"reaction": {"regions": {"core": 10}}},
        "robin": {"boundary": ROBIN},
        "floating": {"boundary": {"*": "value", "skin": {"type": "floating", "flux": 1}}},
        "sheet": {"boundary": {"*": "value", "skin": {"type": "source", "value": 1}}},
        "sources": {"sources": wells},
        "remanence": {"remanence": {"regions": {"core": [1, 0, 0][:n]}}},
    }


def pairs() -> Iterator[tuple[str, Job, dict[str, Any]]]:
    """Yield each plain job, after its name and before the changes to compare with it."""
    for n, elements, order, degree in ((2, 48, 8, 0), (2, 32, 6, 2), (3, 8, 6, 0), (3, 4, 6, 3)):
        plain = job("solve", n, elements, order, degree, forcing=1, boundary="value")
        yield f"{n}D degree {degree}", plain, scalar_features(n)
    plain = job("solve", 3, 4, 6, 1, forcing=["-y", "x", 0], boundary="tangential")
    magnet = {"remanence": {"regions": {"core": [0, 0, 1]}}}
    yield "3D degree 1", plain, {"remanence": magnet}
    spectra = {
        "materials": {"coefficient": TWO_MATERIALS, "mass": TWO_MATERIALS},
        "near": {"near": 300},
    }
    yield "2D eigen", job("eigen", 2, 16, 6, 0, boundary="value"), spectra
    maxwell = job("eigen", 3, 4, 3, 1, boundary="tangential", operator="curl_curl")
    yield "3D Maxwell", maxwell, spectra
    yield from revolved_and_flows()


def revolved_and_flows() -> Iterator[tuple[str, Job, dict[str, Any]]]:
    revolved = {"axisymmetric": {"axisymmetric": True}}
    energy = {"energy": {"of": "flux_x^2 + flux_y^2"}, "heat": {"of": "flux_x*n_x", "over": "xmax"}}
    changes = {
        **revolved,
        "azimuthal": {"axisymmetric": "azimuthal"},
        "integrals": {"integrals": energy},
    }
    yield "2D degree 0", job("solve", 2, 48, 8, 0, forcing=1, boundary="value"), changes
    yield "2D degree 2", job("solve", 2, 32, 6, 2, forcing=1, boundary="value"), revolved
    yield "2D eigen", job("eigen", 2, 16, 6, 0, boundary="value"), revolved
    flow = job("stokes", 2, 24, 6, 0, forcing=["sin(3*y)", "x^2*y"])
    del flow["degree"]
    yield "2D Stokes", flow, revolved
    free = {"free_slip": {"boundary": {"outer": "free_slip"}}}
    yield (
        "2D Stokes, a ring",
        {**flow, "mesh": {"type": "annulus", "radii": [1, 2], "elements": [12, 48]}},
        free,
    )
    shell = {"mesh": {"type": "shell", "elements": [2, 3]}, "order": 4}
    yield "3D Stokes, a shell", {**flow, **shell, "forcing": ["sin(3*y)", "x^2*y", 0]}, free


def seconds(spec: Job) -> float:
    start = time.process_time()
    run_job(parse_job(spec))
    return time.process_time() - start


def main() -> None:
    warm()
    print("| problem | plain, s | over the plain one |\n|---|---|---|")
    for name, plain, changes in pairs():
        chosen = [each for each in changes if all(w in f"{name} {each}" for w in sys.argv[1:])]
        if not chosen:
            continue
        jobs = [plain, *({**plain, **changes[each]} for each in chosen)]
        rounds = [[seconds(spec) for spec in jobs] for _ in range(ROUNDS)]
        base, *others = map(min, zip(*rounds, strict=True))
        ratios = ", ".join(f"{each} {t / base:.2f}" for each, t in zip(chosen, others, strict=True))
        print(f"| {name} | {base:.2f} | {ratios} |", flush=True)


if __name__ == "__main__":
    main()
