"""Time the explorer's views of a million samples, and weigh what is sent.

    python benchmarks/explorer.py

Each figure is the CPU time of one view of 560 by 400 values, beside that of packing all samples.
"""

import time

import numpy as np

from mimetic_engine.polynomials import lobatto
from mimetic_server.views.elements import Elements
from mimetic_server.views.explorer import packed_view
from mimetic_server.views.samples import Cloud, Lattice
from mimetic_server.views.shapes import Curve, Cut, Window

WHOLE, PART = (Window((ends, ends), (560, 400)) for ends in ((0, 1), (0.4, 0.45)))


def elements(dimension, count, order):
    """Return a unit box of `count` elements along each axis."""
    nodes = lobatto(order)
    corners = np.indices((count,) * dimension).reshape(dimension, -1).T
    local = np.array(np.meshgrid(*[(nodes + 1) / 2] * dimension, indexing="ij"))
    return Elements((corners[:, None] + local.reshape(dimension, -1).T) / count, nodes)


def timed(label, view, values):
    start = time.process_time()
    text = packed_view(view(), values)
    print(f"{label:34}{1000 * (time.process_time() - start):6.0f} ms{len(text) / 1e6:7.1f} MB")


def main():
    random, axis = np.random.default_rng(0), np.linspace(0, 1, 1000)
    values, nothing = random.random((3, 10**6)), np.zeros((0, 2, 2))
    plane, cut = values[:2], Cut(2, 0.47)
    timed("all samples, unthinned", lambda: Curve(plane, plane), plane)
    for name, geometry in {
        "grid": Lattice([axis, axis], np.arange(10**6).reshape(1000, 1000)),
        "scattered": Cloud(random.random((2, 10**6)), 2, nothing),
        "elements of order 4": elements(2, 200, 4),
        "elements of order 1": elements(2, 500, 1),
    }.items():
        for part, window in (("whole", WHOLE), ("zoomed", PART)):
            timed(f"{name}, {part}", lambda g=geometry, w=window: g.image(plane, w, None), plane)
    for name, solid in {
        "3D grid": Lattice([axis[::10]] * 3, np.arange(10**6).reshape(100, 100, 100)),
        "3D scattered": Cloud(random.random((3, 10**6)), 3, nothing),
        "3D elements of order 4": elements(3, 20, 4),
    }.items():
        for part in ("first slice", "next slice"):
            timed(f"{name}, {part}", lambda g=solid, c=cut: g.surface(values, c), values)
            cut = Cut(2, cut.position + 0.01)
    timed("3D elements, boundary", lambda: solid.surface(values, None), values)


if __name__ == "__main__":
    main()
