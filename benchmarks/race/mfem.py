"""Build and run MFEM's side, from an environment that holds conda-forge's `mfem`."""

import json
import os
import subprocess
import tempfile
from pathlib import Path
from typing import Any

from benchmarks.race.cases import Case

CASE = Case("poisson", 3, 16, 4)


def runs(prefix: Path, repeats: int) -> Any:
    """Yield the figures of each of `repeats` runs on two ranks."""
    source, libraries = Path(__file__).with_name("mfem_poisson.cpp"), prefix / "lib"
    with tempfile.TemporaryDirectory() as folder:
        program = Path(folder, "poisson")
        flags = [f"-I{prefix / 'include'}", f"-L{libraries}", f"-Wl,-rpath,{libraries}"]
        linked = ["-lmfem", "-lHYPRE", "-lmpi", "-Wl,--allow-shlib-undefined"]
        subprocess.run(
            ["c++", "-O3", "-std=c++17", source, "-o", program, *flags, *linked], check=True
        )
        command = [prefix / "bin/mpiexec", "-launcher", "fork", "-hosts", "127.0.0.1", "-n", "2"]
        command += [program, str(CASE.elements), str(CASE.order)]
        for _ in range(repeats):
            printed = subprocess.check_output(command, env=os.environ | {"OMP_NUM_THREADS": "1"})
            yield {**json.loads(printed.splitlines()[-1]), "solver": "MFEM"}
