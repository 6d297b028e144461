"""The rate at which one worker and two decompose a long series, merging and storing included.

python -m benchmarks.shared_series [--frames 2000] [--side 100] [--outputs arrays]

Each worker has one thread. The file is uploaded beforehand, and a short series has warmed up every
worker. The time runs from the submission to the result; the last column is the part of it that the
merge takes, which one worker does alone.
"""

import argparse
import tempfile
import time
from datetime import datetime
from pathlib import Path

import numpy as np
import xarray

from mimetic_client import Client
from tests.harness import Service


def write_series(path: Path, frames: int, side: int) -> Path:
    """A vortex that crosses the window, with 2 % noise."""
    rng, axis = np.random.default_rng(0), np.linspace(-1, 1, side)
    x = axis - np.linspace(-0.5, 0.5, frames)[:, None, None]
    y = axis[:, None]
    swirl = 5 * np.exp(-8 * (x**2 + y**2))
    velocity = {
        name: (("time", "y", "x"), (values + 0.02 * rng.normal(size=values.shape)).astype("f4"))
        for name, values in (("u", 1 - y * swirl), ("v", x * swirl))
    }
    xarray.Dataset(velocity, {"time": np.arange(frames), "y": axis, "x": axis}).to_netcdf(path)
    return path


def measure(client: Client, path: Path, outputs: list[str]) -> tuple[int, float, float]:
    """Return the number of blocks, the seconds in all, and those after the last block."""
    source, start = client.upload(path), time.perf_counter()
    job = client.job(client.helmholtz(source, outputs=outputs).job_id)
    seconds, record = time.perf_counter() - start, job.record()
    ends = [client.job(id_).record()["finished"] for id_ in record["cases"]] or [record["finished"]]
    merge = datetime.fromisoformat(record["finished"]) - datetime.fromisoformat(max(ends))
    job.delete()
    return len(record["cases"]), seconds, merge.total_seconds()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--frames", type=int, default=2000)
    parser.add_argument("--side", type=int, default=100)
    parser.add_argument("--outputs", nargs="*", default=["arrays"])
    args = parser.parse_args()
    print("| workers | blocks | seconds | frames a second | over one worker | merge, seconds |")
    print("|---|---|---|---|---|---|")
    with tempfile.TemporaryDirectory() as name:
        folder, times = Path(name), []
        short = write_series(folder / "short.nc", 200, args.side)
        long = write_series(folder / "long.nc", args.frames, args.side)
        for workers in (1, 2):
            service = Service(folder / str(workers), workers=workers, threads=1)
            with service, service.client(progress=False) as client:
                measure(client, short, args.outputs)
                blocks, seconds, merge = measure(client, long, args.outputs)
            times.append(seconds)
            print(
                f"| {workers} | {blocks} | {seconds:.1f} | {args.frames / seconds:.0f} "
                f"| {times[0] / seconds:.2f} | {merge:.1f} |"
            )


if __name__ == "__main__":
    main()
