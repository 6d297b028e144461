"""How time and memory grow with ten times the unknowns, for each kind; and one very large solve.

Run it with `python -m benchmarks.scaling [names]`. Memory is the peak above the idle process's.
"""

import argparse
import json
from typing import Any

import numpy as np

from benchmarks.race.cases import Case
from benchmarks.race.measure import in_fresh_process, peak_megabytes
from benchmarks.race.ours import job_of, mesh_of, timed
from mimetic_worker.execute import warm

# By dimension: the order, and the elements along an axis at the two sizes.
SIZES = {2: (6, 32, 101), 3: (4, 8, 17)}
SMALLER = {"stokes-3d": (3, 8, 18), "eigen-3d": (3, 6, 13)}
KINDS = [
    *("topology", "project", "probes", "apply", "potential", "harmonic", "decompose"),
    *("poisson", "mixed", "eigen", "stokes"),
]


def job(kind: str, n: int, elements: int, order: int) -> dict[str, Any]:
    case = Case(kind, n, elements, order)
    if kind in ("poisson", "mixed", "decompose"):
        return job_of(case)
    mesh = mesh_of(case)
    ring = {**mesh, "periodic": [True] + [False] * (n - 1)}
    form = {"degree": 1, "components": ["y*cos(x*y)", "x*cos(x*y)", "z"][:n]}
    points = np.random.default_rng(0).random((8 * elements**n, n)).tolist()
    options: dict[str, dict[str, Any]] = {
        "topology": {"mesh": ring},
        "project": {"form": form},
        "probes": {"kind": "project", "form": form, "probes": points, "outputs": []},
        "apply": {"forms": {"a": form}, "expression": "wedge(a, star(a))"},
        "potential": {"form": form},
        "harmonic": {"mesh": ring, "degree": 1},
        "eigen": {"degree": 0, "boundary": "relative", "count": 3},
        "stokes": {"forcing": {"degree": 1, "components": ["y", "x^2", "0"][:n]}},
    }
    return {"kind": kind, "mesh": mesh, "order": order, **options[kind]}


def run(*case: Any) -> dict[str, float]:
    spec = job(*case)
    warm()
    idle = peak_megabytes()
    seconds, summary = timed(spec)
    return {
        "seconds": seconds,
        "megabytes": peak_megabytes() - idle,
        "nodes": summary["cells"][0],
        "iterations": summary.get("iterations", 0),
        "error": summary.get("error", {}).get("l2"),
    }


def measure(*case: Any) -> Any:
    return in_fresh_process("benchmarks.scaling", "--one", json.dumps(case))


def growth(names: list[str]) -> None:
    print("| job | nodes | seconds | MB | time × | memory × |\n|---|---|---|---|---|---|")
    for n in (2, 3):
        for kind in KINDS:
            name = f"{kind}-{n}d"
            if names and not any(part in name for part in names):
                continue
            order, *sizes = SMALLER.get(name, SIZES[n])
            small, large = (measure(kind, n, elements, order) for elements in sizes)
            # Brought to exactly ten times the nodes, along the same power law.
            power = 1 / np.log10(large["nodes"] / small["nodes"])
            factors = [
                (large[key] / max(small[key], 1e-9)) ** power for key in ("seconds", "megabytes")
            ]
            figures = [
                f"{small[key]:{style}} → {large[key]:{style}}"
                for key, style in (("nodes", ","), ("seconds", ".2f"), ("megabytes", ".0f"))
            ]
            print(
                "|",
                " | ".join([f"{n}D {kind}", *figures, *(f"{f:.1f}" for f in factors)]),
                "|",
                flush=True,
            )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("only", nargs="*", help="parts of names, such as stokes or 3d")
    parser.add_argument("--iterations", action="store_true", help="3D Poisson, by size and order")
    parser.add_argument("--large", action="store_true", help="ten million unknowns in 3D")
    parser.add_argument("--one", help=argparse.SUPPRESS)
    args = parser.parse_args()
    if args.one:
        print(json.dumps(run(*json.loads(args.one))))
    elif args.large or args.iterations:
        cases = [(27, 8)] if args.large else [(24, 2), (12, 4), (24, 4), (6, 8), (12, 8), (3, 16)]
        for elements, order in cases:
            print(
                f"{elements}³, order {order}:", measure("poisson", 3, elements, order), flush=True
            )
    else:
        growth(args.only)


if __name__ == "__main__":
    main()
