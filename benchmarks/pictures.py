"""Seconds to draw four vector panels, on meshes of a given number of cells.

python -m benchmarks.pictures [CELLS]
"""

import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from mimetic_engine.forms.complex import DeRhamComplex
from mimetic_engine.geometry.builders import box
from mimetic_engine.plots.fields import draw_fields
from mimetic_engine.plots.page import save
from mimetic_engine.plots.panels import Panel


def main(cells: float = 1e6) -> None:
    print("dimension  order      cells  seconds  CPU seconds")
    for n, order in [(2, 1), (2, 8), (3, 4)]:
        mesh = box([[0, 1]] * n, [max(1, round(cells ** (1 / n) / order))] * n)
        complex_ = DeRhamComplex(mesh, order)
        form = complex_.form(0, np.sin(7 * complex_.node_points() + 1).prod(axis=1)).d()
        with tempfile.TemporaryDirectory() as folder:
            start, cpu = time.perf_counter(), time.process_time()
            save(draw_fields([Panel("Field", form)] * 4, shared=True), Path(folder) / "plot.png")
            wall, cpu = time.perf_counter() - start, time.process_time() - cpu
        print(f"{n:9} {order:6} {complex_.cells[-1]:10,} {wall:8.1f} {cpu:12.1f}")


if __name__ == "__main__":
    main(*map(float, sys.argv[1:2]))
