"""The kind `helmholtz`. A series runs in one piece, or as blocks of frames that are then merged."""

import math
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any, get_args

from mimetic_engine.errors import InputError
from mimetic_engine.flows.analysis import Analysis
from mimetic_engine.flows.files import write_results
from mimetic_engine.flows.frame_result import FrameResult
from mimetic_engine.flows.grid.lattice import find_lattice
from mimetic_engine.flows.notices import collected
from mimetic_engine.flows.partial import read_partial, write_partial
from mimetic_engine.geometry.mesh import Mesh
from mimetic_engine.io.paths import PathName
from mimetic_engine.linalg.threads import blas_threads
from mimetic_worker.blame import blaming
from mimetic_worker.flow_search import order_for, require_met
from mimetic_worker.large_errors import flow_warnings
from mimetic_worker.meshing import adapted_mesh, build_mesh, domain_of
from mimetic_worker.outcome import Progress, Result, working_time
from mimetic_worker.specs.checker import Checker, Domain
from mimetic_worker.specs.helmholtz import Helmholtz
from mimetic_worker.specs.job import check_memory
from mimetic_worker.specs.limits import Limits
from mimetic_worker.specs.memory import Arrangement, frame_memory
from mimetic_worker.specs.meshes import SamplesMesh
from mimetic_worker.specs.plot import Plot

_BLOCK_SAMPLES = 400_000
"""The samples in the frames of one block: about a second of work."""
_BLOCK_FRAMES = (8, 50)
"""The fewest frames that repay a worker for building the domain, and the most in a block."""


class OpenFlow:
    """A job whose files are open. It keeps its mesh and its factors from one block to the next.

    Raises:
        InputError: A file cannot be read, or one frame is too large for the limit on memory.
    """

    def __init__(self, job: Helmholtz, resolve: Callable[[str], PathName], limits: Limits) -> None:
        start = working_time()
        self._job, self._limits = job, limits
        with collected() as self._warnings, blaming("/mesh"):
            mesh = self._mesh(lambda source: Path(resolve(source)))
        source = job.samples.source
        with blaming("/samples"):
            self._analysis = Analysis(
                resolve(source) if isinstance(source, str) else list(map(resolve, source)),
                mesh=mesh,
                potentials=bool(job.outputs),
                **job.model_dump(include={"order", "edges", "walls", "pressure", "estimate"}),
                **job.samples.model_dump(exclude={"source"}),
            )
        self._admit()
        if job.tolerance:
            with blaming("/samples"), blas_threads():
                order = order_for(self._analysis, job.order, job.tolerance, limits.max_order)
            self._analysis = self._analysis.at_order(order)
        self._uncounted = working_time() - start

    def blocks(self) -> list[range]:
        """Cut the frames into ranges of nearly equal length. A short series stays whole."""
        frames, samples = self._analysis.frames, len(self._analysis.data.points)
        length = min(max(_BLOCK_SAMPLES // max(samples, 1), _BLOCK_FRAMES[0]), _BLOCK_FRAMES[1])
        count = min(max(frames // length, 1), self._limits.max_cases)
        return [range(frames * i // count, frames * (i + 1) // count) for i in range(count)]

    def run(self, out: Path | None, progress: Progress) -> Result:
        """Decompose all the frames, and write the artifacts into `out` if it is given."""
        progress(0.0, "helmholtz")
        return self._written(self._analysis.results(), out, progress, "frames")

    def run_block(self, frames: range, path: Path, progress: Progress) -> Result:
        """Decompose some of the frames, and write their results to the file `path`."""
        start, outputs = working_time(), self._job.outputs
        progress(0.0, "helmholtz")
        results = _reporting(self._analysis.results(frames), len(frames), progress, "frames")
        with blaming("/samples"), blas_threads():
            write_partial(
                path,
                results,
                bool({"arrays", "plot"} & set(outputs)) or (bool(outputs) and "first"),
            )
        return self._result({"first": frames.start, "frames": len(frames)}, [], [], start)

    def merge(self, blocks: Iterable[Path], out: Path, progress: Progress) -> Result:
        """Return what `run` would, from each block's file in order. One frame is held at a time."""
        with collected(), suppress(InputError):
            self._analysis.data.frame(0)  # A reader learns from it what it says in the summary.
        results = (result for path in blocks for result in read_partial(path))
        return self._written(results, out, progress, "frames merged")

    def _mesh(self, resolve: Callable[[str], Path]) -> Mesh | None:
        job, checker = self._job, Checker(self._limits)
        if job.mesh is None or isinstance(job.mesh, SamplesMesh):
            return None
        checker.define("/define", job.define)
        mesh = build_mesh(job.mesh, job.order or 1, checker.scope, resolve)

        def admit(domain: Domain) -> None:
            checker = Checker(self._limits)
            job.check(checker, domain)
            checker.finish()

        admit(domain_of(mesh))
        mesh = adapted_mesh(mesh, job.mesh.adapt, admit)
        return mesh.refine(job.mesh.refine) if job.mesh.refine else mesh

    def memory(self, arrangement: Arrangement | None = None) -> int:
        """Estimate the peak bytes, for samples arranged so or as these are."""
        points = self._analysis.data.points
        dimension = sum(bool((axis != axis[:1]).any()) for axis in points.T)
        return frame_memory(arrangement or self._arrangement(), dimension, len(points))

    def _arrangement(self) -> Arrangement:
        data = self._analysis.data
        if data.cells is not None:  # which takes no less than a grid
            return "grid"
        with collected(), suppress(InputError):
            first = data.frame(0)
            if find_lattice(data, first) is None:
                return "scattered"
            return "grid" if first.valid.all() else "masked"
        return "grid"

    def _admit(self) -> None:
        # Telling the arrangement costs a frame's reading, so it is left out where any would fit.
        if max(map(self.memory, get_args(Arrangement))) > self._limits.max_memory:
            checker, count = Checker(self._limits), len(self._analysis.data.points)
            remedy = f"a frame has {count:,} samples; use fewer, or raise MIMETIC_MAX_MEMORY"
            check_memory(checker, "/samples", self.memory(), remedy)
            checker.finish()

    def _written(
        self, results: Iterable[FrameResult], out: Path | None, progress: Progress, what: str
    ) -> Result:
        start, outputs = working_time(), self._job.outputs if out else []
        if out and outputs:
            out.mkdir(parents=True, exist_ok=True)
        results = _reporting(results, self._analysis.frames, progress, what)
        with blaming("/samples"), blas_threads():
            plot = self._job.plot or Plot()
            written = write_results(
                self._analysis.data, results, out or Path(), outputs, plot.look(), plot.formats
            )
        summary, warnings = written.summary, self._warnings + written.warnings
        if self._job.tolerance:
            require_met(summary, self._job.tolerance)
            summary = {**summary, "order": summary["samples"].get("order")}
        else:
            warnings += flow_warnings(summary)
        return self._result(summary, written.files, warnings, start)

    def _result(
        self, summary: dict[str, Any], artifacts: list[str], warnings: list[str], start: float
    ) -> Result:
        """The time to open the files counts once, in the first result."""
        seconds, self._uncounted = working_time() - start + self._uncounted, 0.0
        return {
            "kind": self._job.kind,
            "summary": summary,
            "probes": {},
            "artifacts": artifacts,
            "warnings": list(dict.fromkeys(warnings)),
            "timings": {"total": seconds},
        }


def _reporting(
    results: Iterable[FrameResult], count: int, progress: Progress, what: str
) -> Iterator[FrameResult]:
    """Pass the results on, and report how many have passed, ten times a second at most."""
    reported = -math.inf
    for done, result in enumerate(results, 1):
        yield result
        if done < count and time.monotonic() - reported > 0.1:
            reported = time.monotonic()
            progress(0.95 * done / count, f"{done:,} of {count:,} {what}")
    progress(0.95, "outputs")
