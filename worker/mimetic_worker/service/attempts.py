"""One attempt at a job, inside the runner: fetch its files, compute, and store its artifacts."""

import json
import math
import shutil
import time
from collections.abc import Iterator
from contextlib import ExitStack
from pathlib import Path
from typing import TYPE_CHECKING, Any

from mimetic_engine.errors import InputError
from mimetic_engine.io.paths import NamedPath
from mimetic_worker.execute import combine, open_flow_job, run_job
from mimetic_worker.outcome import Progress, Result
from mimetic_worker.service.blobs import UPLOAD, Blobs, FolderBlobs, open_blobs
from mimetic_worker.service.cases import case_spec, cases_of
from mimetic_worker.service.placement import require_mark
from mimetic_worker.service.processes import Outcome
from mimetic_worker.service.room import require_room
from mimetic_worker.service.stored_arrays import array_names, open_array
from mimetic_worker.specs import Job, Limits, parse_job, sources
from mimetic_worker.specs.helmholtz import Helmholtz
from mimetic_worker.specs.kinds import Converge

if TYPE_CHECKING:
    from mimetic_worker.kinds.helmholtz import OpenFlow

Order = dict[str, Any]
"""What a worker tells its runner: a claim, and the context that the gateway gave the job."""
_BLOCK_FILE = "block"
_STEPPING = 0.9
"""The share of the time limit after which a run in time takes no more steps."""
_OPEN_FILES = 100


class Workspace:
    """A runner's scratch folder. A series stays open in it while its blocks keep coming."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self._series: tuple[str, OpenFlow] | None = None

    @property
    def holds_series(self) -> bool:
        return self._series is not None

    def clear(self) -> None:
        """Close the series, and remove every file."""
        self._series = None
        shutil.rmtree(self.folder, ignore_errors=True)

    def compute(self, order: Order, progress: Progress) -> Outcome:
        """Carry out an order: a whole job, its division, one case or block, or their merging."""
        limits = Limits(**order["limits"])
        # The cases of a study must all reach the same end.
        deadline = (
            math.inf if order["is_case"] else time.monotonic() + _STEPPING * order["max_time"]
        )
        spec = json.loads(order["spec"])
        job = parse_job(case_spec(spec, order["case"], limits) if order["case"] else spec, limits)
        blobs, out = open_blobs(order["blobs"]), self.folder / "out"
        require_mark(order["blobs"], order["identity"])
        if self._series is None or self._series[0] != order["root"]:
            self.clear()
        shutil.rmtree(out, ignore_errors=True)
        out.mkdir(parents=True)
        if isinstance(job, Helmholtz):
            return self._flow(job, limits, order, blobs, progress)
        if order["case_results"]:
            result = combine(job, [json.loads(text) for text in order["case_results"]], out=out)
        elif isinstance(job, Converge):
            return "fan_out", {"cases": cases_of(job)}
        else:
            resolve = self._inputs(job, order, blobs).__getitem__
            result = run_job(
                job, out=out, resolve=resolve, progress=progress, limits=limits, deadline=deadline
            )
        return self._stored(result, result["artifacts"], order, blobs)

    def _flow(
        self, job: Helmholtz, limits: Limits, order: Order, blobs: Blobs, progress: Progress
    ) -> Outcome:
        if self._series is None:
            progress(0.0, "reading")
            files = self._inputs(job, order, blobs)
            # The frames go by the uploads' names, and not by the folders that they lie in here.
            named = {source: NamedPath(path, path.name) for source, path in files.items()}
            self._series = order["root"], open_flow_job(job, named.__getitem__, limits)
        flow, out = self._series[1], self.folder / "out"
        if order["block"]:
            frames = range(*json.loads(order["block"])["frames"])
            result = flow.run_block(frames, out / _BLOCK_FILE, progress)
            return self._stored(result, [_BLOCK_FILE], order, blobs)
        if order["case_results"]:
            with blobs.expecting(out):
                result = flow.merge(self._blocks(order, blobs), out, progress)
            for text in order["case_results"]:
                result["timings"]["total"] += json.loads(text)["timings"]["total"]
        elif len(ranges := flow.blocks()) > 1:
            blocks = [{"kind": job.kind, "frames": [each.start, each.stop]} for each in ranges]
            return "fan_out", {"cases": blocks, "blocks": True}
        else:
            result = flow.run(out, progress)
        self._series = None
        return self._stored(result, result["artifacts"], order, blobs)

    def _inputs(self, job: Job, order: Order, blobs: Blobs) -> dict[str, Path]:
        """Fetch the job's sources, each into a folder of its own and under the name that it had."""
        files: dict[str, Path] = {}
        for pointer, source in sources(job):
            if source not in files:
                folder = self.folder / "in" / str(len(files))
                try:
                    files[source] = _fetch(blobs, order["inputs"][source], folder)
                except FileNotFoundError:
                    message = f"{source} was deleted before this job ran; send it again"
                    raise InputError(message, pointer) from None
        return files

    def _blocks(self, order: Order, blobs: Blobs) -> Iterator[Path]:
        """Fetch each block's file in turn, and remove it when the next is asked for."""
        path = self.folder / _BLOCK_FILE
        for prefix in order["case_blobs"]:
            path.unlink(missing_ok=True)
            blobs.fetch(prefix, _BLOCK_FILE, path)
            yield path

    def _stored(self, result: Result, names: list[str], order: Order, blobs: Blobs) -> Outcome:
        out, text = self.folder / "out", json.dumps(result, allow_nan=False)
        arrays = json.dumps(array_names(out, names))
        size = sum((out / name).stat().st_size for name in names)
        if names and isinstance(blobs, FolderBlobs):
            copied = size if out.stat().st_dev != blobs.root.stat().st_dev else 0
            require_room(blobs.root, copied, order.get("reserve"), accepted=True)
        for first in range(0, len(names), _OPEN_FILES):
            with ExitStack() as stack:
                some = names[first : first + _OPEN_FILES]
                files = {name: stack.enter_context((out / name).open("rb")) for name in some}
                blobs.put(order["prefix"], files)
        stored = order["prefix"] if names else None
        return "succeed", {"result": text, "arrays": arrays, "blobs": stored, "size": size}


def _fetch(blobs: Blobs, entry: dict[str, str], folder: Path) -> Path:
    """Fetch an upload, or an array of an earlier job."""
    folder.mkdir(parents=True)
    if "array" not in entry:
        path = folder / Path(entry["name"]).name
        blobs.fetch(entry["blobs"], UPLOAD, path)
        return path
    path = folder / Path(entry["array"] + ".npy").name
    with ExitStack() as stack, path.open("wb") as target:
        target.writelines(open_array(blobs, entry["blobs"], entry["array"], stack)[1])
    return path
