"""The time and the memory of a series that is read from a NetCDF file and written to another.

python -m benchmarks.series [--side 100] [--frames 50 400]

Each row is a fresh process. `--side 256 --frames 20 600` has an input of 0.6 GB.
"""

import argparse
import json
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import netCDF4
import numpy as np

from benchmarks.race.measure import in_fresh_process, peak_megabytes


def write_series(path: Path, side: int, frames: int) -> None:
    """Write a vortex that drifts with a stream, with 1 % of noise."""
    line, random = np.linspace(-4, 4, side), np.random.default_rng(0)
    x, y = np.meshgrid(line, line)
    with netCDF4.Dataset(path, "w") as file:
        for name, values in {"time": np.arange(frames) / frames, "y": line, "x": line}.items():
            file.createDimension(name, len(values))
            file.createVariable(name, "f8", name)[:] = values
        u, v = (file.createVariable(name, "f8", ("time", "y", "x")) for name in "uv")
        for frame in range(frames):
            along, noise = x - frame / frames, random.normal(0, 0.01, (2, side, side))
            bump = np.exp(-(along**2 + y**2))
            u[frame], v[frame] = 1 - y * bump + noise[0], along * bump + noise[1]


def run(path: Path) -> dict[str, float]:
    """Decompose a file into its own folder. `computing` includes reading."""
    from mimetic_engine.flows.analysis import Analysis
    from mimetic_engine.flows.files import write_results
    from mimetic_engine.flows.frame_result import FrameResult

    start, computing = time.perf_counter(), 0.0
    analysis = Analysis(path)

    def timed() -> Iterator[FrameResult]:
        nonlocal computing
        computing -= time.perf_counter()
        for result in analysis.results():
            computing += time.perf_counter()
            yield result
            computing -= time.perf_counter()
        computing += time.perf_counter()

    write_results(analysis.data, timed(), path.parent)
    seconds = time.perf_counter() - start
    return {"seconds": seconds, "writing": seconds - computing, "megabytes": peak_megabytes()}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--side", type=int, default=100)
    parser.add_argument("--frames", type=int, nargs="+", default=[50, 400])
    parser.add_argument("--run", type=Path, help=argparse.SUPPRESS)
    given = parser.parse_args()
    if given.run:
        print(json.dumps(run(given.run)))
        return
    print("| frames | input, MiB | output, MiB | seconds | of those, writing | peak memory, MiB |")
    print("|---|---|---|---|---|---|")
    for frames in given.frames:
        with tempfile.TemporaryDirectory() as folder:
            paths = Path(folder) / "flow.nc", Path(folder) / "fields.nc"
            write_series(paths[0], given.side, frames)
            found = in_fresh_process("benchmarks.series", "--run", str(paths[0]))
            sizes = " | ".join(f"{path.stat().st_size / 2**20:,.0f}" for path in paths)
            print(
                f"| {frames:,} of {given.side} × {given.side} | {sizes} | {found['seconds']:.1f} "
                f"| {found['writing']:.1f} | {found['megabytes']:,.0f} |"
            )


if __name__ == "__main__":
    main()
