"""Writing `samples.csv` and `series.csv`."""

import csv
import io
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from mimetic_engine.arrays import Array
from mimetic_engine.flows.frame_result import USED, FrameResult
from mimetic_engine.flows.members import Members
from mimetic_engine.flows.variables import variables
from mimetic_engine.io.fields.csv_rows import csv_rows
from mimetic_engine.io.fields.flow_data import FlowData
from mimetic_engine.linalg.threads import chunks, map_threads


class SamplesFile:
    """A table with one line for each row of the input, which frames are added to in order."""

    def __init__(self, path: Path, data: FlowData) -> None:
        self._path, self._data = path, data
        self._file: BinaryIO | None = None
        self._bad: list[int] = []
        self._widths = 0, 0

    def add(self, result: FrameResult) -> None:
        """Write a frame's rows. Those of a bad frame wait until the columns are known."""
        if result.error is not None:
            self._bad.append(result.index)
            return
        self._begin(result.fields, result.samples)
        self._write_bad()
        self._write(result.fields, result.samples, result.index)

    def add_all(self, members: Members) -> None:
        """Write a table with a time column, in the order of its rows."""
        self._begin(members.fields, members.samples)
        self._write(members.fields, members.samples, members.samples["frame"])

    def close(self) -> None:
        """Write what is left, and close the file."""
        if self._file is not None:
            with self._file:
                self._write_bad()

    def _begin(self, fields: Mapping[str, Array], samples: Mapping[str, Array]) -> None:
        if self._file is not None:
            return
        data, given = self._data, len(samples["given"])
        results = [name for name, _ in variables(fields, {}, data)]
        series = ["frame", "time"] if len(data.times) > 1 else []
        names = [*data.axis_names, *data.component_names[:given], "valid", *results]
        self._widths, self._file = (given, len(results)), self._path.open("wb")
        self._file.write((",".join(series + names) + "\n").encode())

    def _write_bad(self) -> None:
        count = len(self._data.points)
        while self._bad:
            given = np.broadcast_to(np.nan, (self._widths[0], count))
            self._write({}, {"given": given, "status": np.zeros(count)}, self._bad.pop(0))

    def _write(
        self, fields: Mapping[str, Array], samples: Mapping[str, Array], frame: int | Array
    ) -> None:
        assert self._file is not None
        count = len(samples["status"])
        results = [values for _, values in variables(fields, {}, self._data)]
        blocks: list[tuple[Any, int]] = []
        blocks += [(samples.get("points", self._data.points.T), 15), (samples["given"], 15)]
        blocks += [([samples["status"] == USED], 1)]
        blocks += [(results or np.broadcast_to(np.nan, (self._widths[1], count)), 10)]

        def text(rows: slice) -> bytes:
            lines = csv_rows(
                [(np.column_stack([c[rows] for c in block]), digits) for block, digits in blocks]
            )
            if len(self._data.times) == 1:
                return lines
            if isinstance(frame, int):
                return self._lead(frame) + self._lead(frame).join(lines.splitlines(keepends=True))
            leads = {index: self._lead(index) for index in np.unique(frame[rows]).tolist()}
            led = zip(frame[rows].tolist(), lines.splitlines(keepends=True), strict=True)
            return b"".join(leads[index] + line for index, line in led)

        pieces = chunks(count, 30)
        for start in range(0, len(pieces), 8):
            self._file.writelines(map_threads(text, pieces[start : start + 8]))

    def _lead(self, frame: int) -> bytes:
        """The start of a frame's lines: its index and its time."""
        line, time = io.StringIO(), self._data.times[frame] if frame >= 0 else None
        csv.writer(line, lineterminator=",").writerow([frame, _cell(time)])
        return line.getvalue().encode(errors="replace")


def write_series(path: Path, summary: Mapping[str, Any], names: Sequence[str] | None) -> None:
    """Write a line for each frame: its index, time and name, each rms, and the circulation."""
    series = summary["series"]
    columns = {
        "frame": range(summary["frames"]),
        "time": series["time"],
        **({"name": names} if names else {}),
        **{f"rms_{name}": values for name, values in series["rms"].items()},
        "circulation": series["circulation"],
    }
    with path.open("w", newline="", encoding="utf-8", errors="replace") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(columns)
        writer.writerows(map(_cell, row) for row in zip(*columns.values(), strict=True))


def _cell(value: Any) -> Any:
    """A spreadsheet would run text that starts like a formula, unless an apostrophe leads."""
    if not isinstance(value, str):
        return "nan" if value is None else value
    text = "".join(letter if letter.isprintable() else " " for letter in value)
    return "'" + text if text.lstrip().startswith(("=", "+", "-", "@")) else text
