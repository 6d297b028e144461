"""A flow's picture, and for a series its plot and its animation."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from mimetic_engine.flows.frame_result import FrameResult
from mimetic_engine.flows.members import Members
from mimetic_engine.io.fields.flow_data import FlowData
from mimetic_engine.plots.animation import MOST_FRAMES, Spool, save_animation
from mimetic_engine.plots.flows.parts import animate_flow, draw_flow
from mimetic_engine.plots.flows.series import draw_series
from mimetic_engine.plots.flows.snapshot import Snapshot
from mimetic_engine.plots.look import Look
from mimetic_engine.plots.page import save_as

_MOST_SAMPLES = 10_000_000
"""In all the frames of an animation."""


class Pictures:
    """Sets aside the frames to animate as they pass, and draws once the summary is known."""

    def __init__(self, data: FlowData, look: Look, formats: Sequence[str]) -> None:
        self._data, self._look, self._formats = data, look, formats
        count, most = len(data.times), np.clip(_MOST_SAMPLES // len(data.points), 8, MOST_FRAMES)
        self._wanted = np.linspace(0, count - 1, most * (count > 1)).round().tolist()
        self._frames = Spool[FrameResult]()

    def add(self, result: FrameResult) -> None:
        """Take note of the next frame. A name that cannot be shown is refused at the first."""
        if result.error is None:
            shown = {"field", "streamfunction", *self._look.chosen(["vorticity"], result.fields)}
            if result.index in self._wanted:
                fields = {name: result.fields[name] for name in result.fields if name in shown}
                self._frames.append(replace(result, fields=fields))

    def write(self, out: Path, first: FrameResult, summary: dict[str, Any]) -> list[str]:
        """Draw the frame `first` and the series, and name the files."""

        def snapshots() -> Iterator[Snapshot]:
            for result in self._frames:
                dataset = Members.of_frame(self._data, result).to_xarray()
                yield Snapshot(dataset, summary, result.index)

        dataset = Members.of_frame(self._data, first).to_xarray()
        files = save_as(draw_flow(dataset, summary, look=self._look), out, "plot", self._formats)
        if summary["frames"] > 1:
            files += save_as(draw_series(summary), out, "series", self._formats)
        if len(self._frames) > 1:
            save_animation(animate_flow(snapshots, self._look), out / "animation.gif")
            files.append("animation.gif")
        return files
