"""Time the Helmholtz decomposition of a flow on its own hexahedra, and measure its memory.

Each size runs in a process of its own, from a NumPy mesh to the results at the samples. The
hexahedra are bent, so that no grid can stand in for them.

    python benchmarks/cells.py                 # 20³ and 30³ cells
    python benchmarks/cells.py 50 80 100       # up to a million
"""

import argparse
import multiprocessing
import resource
import sys
import time
from concurrent.futures import ProcessPoolExecutor

import numpy as np

from mimetic_engine.flows.cells import mesh_domain
from mimetic_engine.flows.domain import Options
from mimetic_engine.io.fields.flow_data import FlowData, Frame, Layout
from mimetic_engine.io.meshes.raw import RawMesh, block
from mimetic_engine.io.meshes.reference import HEX, LINEAR
from mimetic_engine.io.meshes.sampled import cells_of


def bent_cube(side):
    """Return the points and the hexahedra of the unit cube, with its inside displaced."""
    points = np.indices((side + 1,) * 3).reshape(3, -1).T / side
    points += 0.03 * np.sin(np.pi * points).prod(axis=1, keepdims=True)
    index = np.arange(len(points)).reshape((side + 1,) * 3)
    corners = [index[i : i + side, j : j + side, k : k + side].ravel() for i, j, k in HEX.vertices]
    return points, np.stack(corners, axis=1)


def flow(points):
    """Return a velocity, and its divergent part: the gradient of sin πx sin πy sin πz."""
    sines, cosines = np.sin(np.pi * points.T), np.cos(np.pi * points.T)
    divergent = np.pi * cosines * np.roll(sines, 1, axis=0) * np.roll(sines, 2, axis=0)
    return (divergent + np.roll(np.sin(4 * points.T), 1, axis=0)).T, divergent


def measure(side, location):
    """Decompose one flow twice, and return its row of the table."""
    points, hexahedra = bent_cube(side)
    where = points if location == "point" else points[hexahedra].mean(axis=1)
    values, divergent = flow(where)
    frame = Frame(values, np.ones(len(values), bool))
    raw = RawMesh("cells", points, [block(LINEAR[HEX], hexahedra, np.arange(len(hexahedra)))])
    clock = [time.perf_counter()]
    cells = cells_of(raw, location)
    clock.append(time.perf_counter())
    data = FlowData(
        where,
        Layout(("row",), (len(where),), table=True),
        [0],
        lambda _: frame,
        axis_names=("x", "y", "z"),
        component_names=("u", "v", "w"),
        periodic=(False,) * 3,
        cells=lambda: cells,
    )
    domain = mesh_domain(data, Options(potentials=False, frames=2))
    for _ in range(2):
        parts = domain.decompose([frame])[0]
        clock.append(time.perf_counter())
    error = np.linalg.norm(parts.fields["divergent"] - divergent) / np.linalg.norm(divergent)
    usage = resource.getrusage(resource.RUSAGE_SELF)
    peak = usage.ru_maxrss / (2**30 if sys.platform == "darwin" else 2**20)
    times = " | ".join(f"{seconds:.1f}" for seconds in np.diff(clock))
    return (
        f"| {side**3:,} | {location} | {parts.fit['order']} | {times} | {peak:.2f} | {error:.1e} |"
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("sides", nargs="*", type=int, default=[20, 30], help="cells along a side")
    parser.add_argument("--data", nargs="+", choices=["point", "cell"], default=["point", "cell"])
    arguments = parser.parse_args()
    print(
        "| hexahedra | data | order | mesh, s | first frame, s | further, s | GiB | error of ∇χ |"
    )
    print("|--:|---|--:|--:|--:|--:|--:|--:|")
    for side in arguments.sides:
        for location in arguments.data:
            with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
                print(pool.submit(measure, side, location).result(), flush=True)


if __name__ == "__main__":
    main()
