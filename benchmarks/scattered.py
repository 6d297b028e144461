"""Time `helmholtz` on random points, beside scipy's Delaunay triangulation of the same points.

Usage: python benchmarks/scattered.py [POINTS ...]
"""

import sys
import time

import numpy as np
from scipy.spatial import Delaunay

from mimetic_engine import helmholtz


def row(count: int, shape: str) -> str:
    """Decompose a vortex at `count` points of a square or a disk, and return the table's row."""
    points = np.random.default_rng(0).uniform(-1, 1, (2 * count, 2))
    points = points[(np.hypot(*points.T) < 1) | (shape == "square")][:count]
    x, y = points.T
    square = 16 * (x * x + y * y)
    bump = 16 * np.exp(-square)
    start = time.process_time()
    flow = helmholtz({"x": x, "y": y, "u": 1 - 2 * y * bump, "v": 2 * x * bump})
    middle = time.process_time()
    Delaunay(points)
    ours, peer, exact = middle - start, time.process_time() - middle, 4 * bump * (1 - square)
    error = np.linalg.norm(flow.vorticity - exact) / np.linalg.norm(exact)
    return f"| {shape} | {count:,} | {ours:.1f} | {ours / peer:.1f} | {error:.1e} |"


if __name__ == "__main__":
    print("| region | points | CPU seconds | over Delaunay's | vorticity's error |")
    print("|---|---|---|---|---|")
    for size in [int(float(word)) for word in sys.argv[1:]] or [3_000, 20_000]:
        for region in ("square", "disk"):
            print(row(size, region), flush=True)
