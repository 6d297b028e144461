"""What the jobs that run in time share: their start, their progress and their files."""

import csv
import math
import time as clock
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from mimetic_engine.errors import warn
from mimetic_engine.forms.form import Form
from mimetic_engine.geometry.snapping import snapped
from mimetic_engine.io.vtu import write_collection, write_vtu
from mimetic_engine.spaces.evaluation import Located
from mimetic_engine.stepping.history import flattened
from mimetic_engine.stepping.march import Moment, Run
from mimetic_engine.stepping.time import Time
from mimetic_worker.setting import Setting
from mimetic_worker.specs.forms import FormLike
from mimetic_worker.specs.plot import Plot
from mimetic_worker.specs.time import TimeSpec
from mimetic_worker.stages import GRACE_SECONDS, STEPPING

MOST_PROBES = 1000
"""In `history.csv`. With three components each, a spreadsheet still has columns for them."""
_REPORT_SECONDS = 0.2
_FLUSH_ROWS = 200


def time_of(spec: TimeSpec, setting: Setting) -> Time:
    """Return a job's `time` with its constants worked out."""
    start, end, step = (
        setting.scope.parse(given or 0, ()).value for given in (spec.start, spec.end, spec.step)
    )
    return Time(end, step or None, spec.scheme, spec.snapshots, start, setting.tolerance or 1.0)


def initial_form(
    setting: Setting, at: str, given: FormLike | None, degree: int, array: str
) -> Form | None:
    """Return a form at the job's start. Of an earlier job's `arrays.npz`, `array` is taken."""
    if given is None:
        return None
    spec = getattr(setting.job, "time", None)
    start = setting.at_time(time_of(spec, setting).start) if spec else setting
    return start.form(at, given, degree, array)


class Recorder:
    """Watches a run: reports its progress, writes its files, and stops it before the deadline."""

    def __init__(self, setting: Setting, time: Time) -> None:
        self._setting, self._time = setting, time
        self._out = setting.out if setting.job.outputs else None
        self._rows: list[list[Any]] = []
        self._snapshots: list[tuple[float, str]] = []
        self._named = False
        self._reported, self._last, self._pace = -math.inf, clock.monotonic(), 0.0
        self._probes, self._film = None, None
        if self._out and "plot" in setting.job.outputs:
            from mimetic_worker.outputs.film import Film

            self._film = Film(time, (setting.job.plot or Plot()).look())
        if self._out:
            self._out.mkdir(parents=True, exist_ok=True)
        if self._out and setting.job.probes:
            if len(setting.job.probes) > MOST_PROBES:
                warn(f"history.csv has the first {MOST_PROBES:,} probes only")
            points = np.array(setting.job.probes[:MOST_PROBES], dtype=float)
            self._probes = Located(setting.mesh, snapped(setting.mesh, points))

    def __call__(self, moment: Moment) -> bool:
        stop = moment.time > self._time.start and self.out_of_time()
        if self._out:
            snapshot = moment.snapshot or (stop and self._time.snapshots > 0)
            forms = moment.forms() if snapshot or self._probes else {}
            self._add_row(self._out, moment, forms)
            if snapshot:
                self._add_snapshot(self._out, moment.time, forms)
        if self._film:
            self._film.watch(moment)
        if clock.monotonic() - self._reported > _REPORT_SECONDS:
            self._reported, time = clock.monotonic(), self._time
            share = (moment.time - time.start) / time.span
            self._setting.progress(
                0.1 + 0.7 * share, f"{STEPPING}{moment.time:.6g} of {time.end:.6g}"
            )
        return stop

    def out_of_time(self) -> bool:
        """Tell whether the deadline has come, or is so near that slow steps would use the grace."""
        before, self._last = self._last, clock.monotonic()
        self._pace = max(0.99 * self._pace, self._last - before)
        return self._last + max(2 * self._pace - GRACE_SECONDS / 2, 0) > self._setting.deadline

    def _add_row(self, out: Path, moment: Moment, forms: Mapping[str, Form]) -> None:
        row = dict(flattened(moment.measures))
        if self._probes:
            for name, form in forms.items():
                values = self._probes(
                    form._values, form.complex.components(form.degree, form.proxy)
                )
                row.update(flattened({f"probe{i}_{name}": each for i, each in enumerate(values)}))
        if not self._named:
            (out / "history.csv").unlink(missing_ok=True)
            self._rows, self._named = [list(row)], True
        self._rows.append([value + 0.0 if math.isfinite(value) else "" for value in row.values()])
        if len(self._rows) >= _FLUSH_ROWS or len(self._rows) * len(row) > 10**5:
            self._flush(out)

    def _flush(self, out: Path) -> None:
        with (out / "history.csv").open("a", newline="", encoding="utf-8") as file:
            csv.writer(file, lineterminator="\n").writerows(self._rows)
        self._rows = []

    def _add_snapshot(self, out: Path, time: float, forms: Mapping[str, Form]) -> None:
        name = f"snapshot_{len(self._snapshots):04d}.vtu"
        write_vtu(out / name, self._setting.complex, forms)
        self._snapshots.append((time, name))
        if len(self._snapshots) <= 100 or len(self._snapshots) % 100 == 0:
            write_collection(out / "snapshots.pvd", self._snapshots)

    def summary(self, run: Run) -> dict[str, Any]:
        """Return the summary's `time` and `history`, and warn if the run stopped short."""
        if not run.finished:
            warn(
                f"the job met the time limit at t = {run.time:.6g}, before its end at "
                f"{self._time.end:.6g}, and all its results are those of that time. To go on, give "
                f'a new job this one\'s arrays as `initial`, and "start": {run.time!r} in `time`'
            )
        return {"time": run.summary(), "history": run.history}

    def files(self, out: Path) -> list[str]:
        """Finish the run's files, and name them."""
        self._flush(out)
        names = ["history.csv", *(self._film.write(out) if self._film else ())]
        if not self._snapshots:
            return names
        write_collection(out / "snapshots.pvd", self._snapshots)
        return [*names, "snapshots.pvd", *(name for _, name in self._snapshots)]
