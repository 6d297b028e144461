"""The estimate of a job's memory. benchmarks/memory.py measures it for every kind."""

import subprocess
import sys
from pathlib import Path

import pytest

from benchmarks.memory import of_samples
from mimetic_engine.errors import InputError
from mimetic_worker.execute import open_flow_job
from mimetic_worker.specs import Limits, parse_job


@pytest.mark.skipif(sys.platform != "linux", reason="reads the peak from /proc")
@pytest.mark.slow
def test_the_estimate_is_one_to_three_times_the_peak_of_small_jobs():
    command = [sys.executable, "-m", "benchmarks.memory", "--sizes", "small"]
    command += ["--only", "eigen, scalar 3D|solve, scalar 2D"]
    rows = subprocess.check_output(command, cwd=Path(__file__).parents[2], text=True).splitlines()
    ratios = [float(row.split()[-1]) for row in rows if row.startswith(("eigen", "solve"))]
    assert len(ratios) == 2
    assert all(1 <= ratio <= 3 for ratio in ratios), rows


def test_a_frame_is_admitted_by_the_arrangement_of_its_samples(tmp_path):
    limits = Limits(max_memory=30 * 2**20)

    def opened(layout):
        return open_flow_job(parse_job(of_samples(layout, 2, 10_000, tmp_path)), Path, limits)

    assert opened("grid").memory() < limits.max_memory
    for layout in ("masked", "scattered"):
        with pytest.raises(InputError, match="limit on estimated memory"):
            opened(layout)
