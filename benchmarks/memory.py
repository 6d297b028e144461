"""The estimate of a job's memory, over the peak that it reaches.

python -m benchmarks.memory [--only PATTERN] [--sizes small medium large]

Each job runs in a process of its own, after a tiny job of its kind has loaded the libraries. The
peak is that of the resident memory, above what the process held then. It needs Linux.
"""

import argparse
import ctypes
import json
import os
import re
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from mimetic_worker.execute import open_flow_job, run_job, warm
from mimetic_worker.specs import Limits, parse_job

LIMITS = Limits(max_memory=2**50)
# The nodes of a scalar job, by dimension, and the orders that each size is run at.
SIZES = {
    "small": ({2: 20_000, 3: 8_000}, {2: (4,), 3: (3,)}),
    "medium": ({2: 160_000, 3: 64_000}, {2: (2, 8), 3: (2, 5)}),
    "large": ({2: 640_000, 3: 256_000}, {2: (4,), 3: (3,)}),
}
FIELD = ["sin(3*y)", "x*cos(2*y)", "sin(x + y)"]
STEPS = {"end": 0.004, "step": 0.001}


def kinds(n: int) -> dict[str, tuple[float, dict]]:
    """Each job's share of the nodes, and its own fields."""
    vector, scalar = {"degree": 1, "components": FIELD[:n]}, {"degree": 0, "components": ["x*y"]}
    gradient = {"degree": 1, "components": ["y*cos(x*y)", "x*cos(x*y)", "z"][:n]}
    forms = {"a": scalar, "b": vector}
    flow = {"boundary": "no_slip", "forcing": FIELD[:n]}
    heat = {"kind": "solve", "degree": 0, "boundary": "dirichlet", "forcing": scalar}
    curl = {"kind": "solve", "degree": 1, "boundary": "relative", "forcing": vector}
    wave = {"kind": "wave", "time": STEPS}
    return {
        "topology": (1, {"kind": "topology"}),
        "harmonic": (1, {"kind": "harmonic", "degree": 1}),
        "project": (1, {"kind": "project", "form": vector}),
        "apply": (1, {"kind": "apply", "forms": forms, "expression": "d(wedge(a, b))"}),
        "potential": (1, {"kind": "potential", "form": gradient}),
        "decompose": (1, {"kind": "decompose", "form": vector}),
        "solve, scalar": (1, heat),
        "solve, vector": (0.5, curl),
        "solve, carried": (0.5, heat | {"velocity": FIELD[:n]}),
        "solve, in time": (0.5, heat | {"time": STEPS}),
        "eigen, scalar": (0.5, {"kind": "eigen", "degree": 0, "count": 6}),
        "eigen, 40 modes": (0.125, {"kind": "eigen", "degree": 0, "count": 40}),
        "eigen, vector": (0.25, {"kind": "eigen", "degree": 1, "count": 6}),
        "eigen, stokes": (0.125, {"kind": "eigen", "operator": "stokes", "count": 4}),
        "stokes": (0.25, {"kind": "stokes", **flow}),
        "navier_stokes": (0.125, {"kind": "navier_stokes", **flow}),
        "navier_stokes, in time": (0.125, {"kind": "navier_stokes", **flow, "time": STEPS}),
        "wave, scalar": (0.5, heat | wave),
        "wave, vector": (0.25, curl | wave),
    }


def on_box(fields: dict, n: int, order: int, nodes: float) -> dict:
    """A job on a warped box, or on a ring where it looks for harmonic forms."""
    side = max(1, round(nodes ** (1 / n) / order))
    warp = "0.05*" + "*".join(f"sin(pi*{axis})" for axis in ("xi", "eta", "zeta")[:n])
    mesh = {"type": "box", "bounds": [[0, 1]] * n, "elements": [side] * n}
    mesh["map"] = [f"{axis} + {warp}" for axis in ("xi", "eta", "zeta")[:n]]
    if fields["kind"] == "harmonic":
        mesh["periodic"] = [True] + [False] * (n - 1)
    return fields | {"mesh": mesh, "order": order}


def of_samples(layout: str, n: int, count: float, folder: Path) -> dict:
    """A `helmholtz` job on a regular grid, on one with a hole, or on scattered points."""
    axes = np.meshgrid(*[np.linspace(0, 1, round(count ** (1 / n)))] * n, indexing="ij")
    if layout == "scattered":
        axes = list(np.random.default_rng(0).random((n, axes[0].size)))
    velocity = [np.sin(3 * axes[(i + 1) % n]) + axes[i] for i in range(n)]
    if layout == "masked":
        velocity[0][sum((axis - 0.5) ** 2 for axis in axes) < 0.04] = np.nan
    path = folder / f"{axes[0].size}.npz"
    np.savez(path, **dict(zip("xyz"[:n] + "uvw"[:n], [*axes, *velocity], strict=True)))
    return {"kind": "helmholtz", "samples": {"source": str(path)}}


def cases(sizes: list[str]) -> Iterator[tuple[str, int, int, float]]:
    for size in sizes:
        nodes, orders = SIZES[size]
        for n in (2, 3):
            for name, (share, _) in kinds(n).items():
                yield from ((name, n, order, share * nodes[n]) for order in orders[n])
            for layout, share in (("grid", 2), ("masked", 2), ("scattered", 0.25)):
                yield f"helmholtz, {layout}", n, 0, share * nodes[n]


def job_of(name: str, n: int, order: int, nodes: float, folder: Path) -> dict:
    if name.startswith("helmholtz"):
        return of_samples(name.split()[1], n, nodes, folder)
    return on_box(kinds(n)[name][1], n, order, nodes)


def estimate(spec: dict) -> int:
    job = parse_job(spec, LIMITS)
    return (open_flow_job(job, Path, LIMITS) if job.kind == "helmholtz" else job).memory()


def resident(field: str) -> int:
    return int(re.search(rf"{field}:\s*(\d+)", Path("/proc/self/status").read_text())[1]) * 1024


def peak(tiny: dict, spec: dict, folder: Path) -> int | None:
    """Run a job in a child, and return its peak in bytes. None if it failed."""
    if (child := os.fork()) == 0:
        try:
            warm()
            run_job(parse_job(tiny, LIMITS), out=folder / "out", limits=LIMITS)
            ctypes.CDLL(None).malloc_trim(0)
            Path("/proc/self/clear_refs").write_text("5")  # forgets the peak so far
            before = resident("VmRSS")
            run_job(parse_job(spec, LIMITS), out=folder / "out", limits=LIMITS)
            (folder / "peak").write_text(str(resident("VmHWM") - before))
        except Exception as error:
            print(f"failed: {error}", flush=True)
        finally:
            os._exit(0)
    os.waitpid(child, 0)
    return json.loads((folder / "peak").read_text()) if (folder / "peak").exists() else None


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--only", default="", help="a regular expression, for `NAME nD`")
    parser.add_argument("--sizes", nargs="+", choices=SIZES, default=list(SIZES))
    args = parser.parse_args()
    warm()
    print(
        f"{'job':28} {'order':>5} {'nodes':>9} {'peak MiB':>9} {'estimate / peak':>16}", flush=True
    )
    for name, n, order, nodes in cases(args.sizes):
        if re.search(args.only, f"{name} {n}D"):
            with tempfile.TemporaryDirectory() as text:
                folder = Path(text)
                tiny = job_of(
                    name, n, 2, (8 if "modes" in name else 5) ** n if order else 1000, folder
                )
                spec = job_of(name, n, order, nodes, folder)
                if used := peak(tiny, spec, folder):
                    ratio = estimate(spec) / used
                    row = f"{order or '':>5} {nodes:9,.0f} {used / 2**20:9.1f} {ratio:16.2f}"
                    print(f"{f'{name} {n}D':28} {row}", flush=True)


if __name__ == "__main__":
    main()
