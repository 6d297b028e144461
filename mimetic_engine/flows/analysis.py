"""An opened flow with its options, whose frames are decomposed in blocks."""

import os
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import nullcontext
from copy import copy
from dataclasses import replace
from functools import cache, cached_property
from typing import Any

import numpy as np

from mimetic_engine.arrays import Array
from mimetic_engine.errors import InputError, MimeticError
from mimetic_engine.flows.choice import domain_for
from mimetic_engine.flows.domain import FRAME_ERRORS, Domain, FrameParts, Options
from mimetic_engine.flows.frame_result import FrameResult, frame_result, sample_arrays
from mimetic_engine.flows.notices import collected
from mimetic_engine.flows.options import checked_options, refusal
from mimetic_engine.flows.outline import outline_of
from mimetic_engine.flows.pressure import Pressures
from mimetic_engine.flows.repeats import Repeats
from mimetic_engine.geometry.mesh import Mesh
from mimetic_engine.io.fields.flow_data import FlowData, Frame, Layout
from mimetic_engine.io.fields.opening import open_flow
from mimetic_engine.io.meshes import read_mesh
from mimetic_engine.io.meshes.sampled import SPLIT
from mimetic_engine.linalg.threads import blas_threads

Progress = Callable[[int, int], None]
"""It is told how many frames are done, and of how many."""

BLOCK_SAMPLES = 200_000
"""The samples of the frames in one block. Each takes some hundreds of bytes while it is there."""
_MOST_IN_BLOCK = 64


class Analysis:
    """A flow that is ready to be decomposed. It keeps its domain from one call to the next.

    Args:
        source: Whatever `helmholtz` takes, or a flow that is already open.
        mesh: A mesh, or the path of one.
        potentials: Whether to solve for the vector potential in 3D.
        estimate: Whether to estimate the parts' error.
        options: The other keywords of `helmholtz`.

    Raises:
        InputError: An option is wrong, or the source cannot be opened.
    """

    def __init__(
        self,
        source: Any,
        *,
        mesh: Mesh | str | os.PathLike[str] | None = None,
        potentials: bool = True,
        estimate: bool = True,
        **options: Any,
    ) -> None:
        reading, chosen = checked_options(options)
        if not isinstance(mesh, Mesh | str | os.PathLike | None):
            raise refusal("mesh", f"must be a Mesh or a path, not a {type(mesh).__name__}")
        with collected() as self._general:
            self.data = source if isinstance(source, FlowData) else open_flow(source, reading)
            warnings.filterwarnings("ignore", SPLIT)
            self._mesh = mesh if isinstance(mesh, Mesh | None) else read_mesh(mesh)
        if self.data.cells is not None:
            self.data = replace(self.data, cells=cache(self.data.cells))
        self.frames = len(self.data.times)
        if not self.frames:
            raise InputError("the flow has no frames: one of its dimensions is empty")
        self._choose(replace(chosen, potentials=potentials, frames=self.frames, estimate=estimate))

    def _choose(self, options: Options) -> None:
        self._options = options
        self._pressures = options.pressure and Pressures(
            self.data, options.pressure, options, self._mesh, self._block
        )

    def at_order(self, order: int | None) -> "Analysis":
        """Return the analysis of the same open flow at another order."""
        twin = copy(self)
        vars(twin).pop("_domain", None)
        twin._general = list(self._general)
        twin._choose(replace(self._options, order=order))
        return twin

    def results(
        self, frames: range | None = None, progress: Progress | None = None
    ) -> Iterator[FrameResult]:
        """Read and decompose frames, a block at a time, and yield their results in order.

        In a series, a frame that cannot be read or decomposed gives a result with an `error`.

        Args:
            frames: The indices of the frames; by default, all.
            progress: Called after each block's results have been taken.
        """
        frames = range(self.frames) if frames is None else frames
        size = int(np.clip(BLOCK_SAMPLES // max(len(self.data.points), 1), 1, _MOST_IN_BLOCK))
        for start in range(0, len(frames), size):
            # On small frames, BLAS's threads spend longer waiting for each other than working.
            with collected() as general, blas_threads() if size > 1 else nullcontext():
                compute = self._pressures.results if self._pressures else self._block
                block = compute(frames[start : start + size])
            block[0] = replace(block[0], general=self._general + general)
            while block:
                yield block.pop(0)
            if progress:
                progress(min(start + size, len(frames)), len(frames))

    @cached_property
    def _domain(self) -> Domain:
        with collected() as said:
            domain = domain_for(self.data, self._options, self._mesh)
        self._general += said
        return domain

    @property
    def _reading(self) -> dict[str, Any]:
        data = self.data
        periodic = [n for n, wraps in zip(data.axis_names, data.periodic, strict=False) if wraps]
        plain = periodic and data.coordinates != "lonlat"
        system = {} if data.coordinates == "cartesian" else {"coordinates": data.coordinates}
        return {**data.reading, **system, **({"periodic": periodic} if plain else {})}

    @cached_property
    def _repeats(self) -> Repeats:
        return Repeats(self.data.points)

    def _averaged(self, frame: Frame) -> list[str]:
        """Warn of repeated points. On a mesh they are the two sides of a thin wall."""
        if self._mesh is not None or self.data.cells is not None:
            return []
        return (self._repeats if frame.points is None else Repeats(frame.points)).warnings(frame)

    @cached_property
    def _shapes(self) -> dict[str, Array]:
        if self.data.coordinates == "lonlat":
            return {}
        mesh = self._mesh or (self.data.cells().mesh if self.data.cells else None)
        outline = None if mesh is None else outline_of(mesh)
        return {} if outline is None else {"outline": outline}

    def _block(self, indices: Sequence[int]) -> list[FrameResult]:
        frames: dict[int, Frame] = {}
        results: dict[int, FrameResult] = {}
        said: dict[int, list[str]] = {}
        for index in indices:
            with collected() as said[index]:
                try:
                    frames[index] = self.data.frame(index)
                except FRAME_ERRORS as error:
                    results[index] = self._failure(index, error)
        for index, frame in frames.items():
            said[index] += self._averaged(frame)
        shared = {i: f for i, f in frames.items() if f.points is None and f.valid.any()}
        if shared:
            domain = self._domain  # An error here is not that of a frame.
            try:
                for index, parts in zip(shared, domain.decompose([*shared.values()]), strict=True):
                    results[index] = frame_result(
                        index, shared[index], parts, self._options.edges, self._reading
                    )
            except FRAME_ERRORS as error:
                if len(shared) == 1:
                    results |= {i: self._failure(i, error, f) for i, f in shared.items()}
        for index in [index for index in frames if index not in results]:
            with collected() as more:
                results[index] = self._alone(index, frames[index])
            said[index] += more
        return [
            replace(results[i], warnings=[*said[i], *results[i].warnings], shapes=self._shapes)
            for i in indices
        ]

    def _alone(self, index: int, frame: Frame) -> FrameResult:
        try:
            return frame_result(
                index, frame, self._decomposed(index, frame), self._options.edges, self._reading
            )
        except FRAME_ERRORS as error:
            return self._failure(index, error, frame)

    def _decomposed(self, index: int, frame: Frame) -> FrameParts:
        """Decompose one frame. If it has points of its own, it gets a domain of its own."""
        if not frame.valid.any():
            raise InputError(
                "none of the vectors is valid: each is flagged, masked, NaN or a fill value"
            )
        if frame.points is None:
            return self._domain.decompose([frame])[0]
        still = replace(frame, points=None, rows=None)
        data = replace(
            self.data,
            points=frame.points,
            layout=Layout(("row",), (len(frame.points),), table=True),
            times=[self.data.times[index]],
            frame=lambda _: still,
            frame_names=None,
            cells=None,
        )
        return domain_for(data, replace(self._options, frames=1), self._mesh).decompose([still])[0]

    def _failure(self, index: int, error: Exception, frame: Frame | None = None) -> FrameResult:
        if self.frames == 1:
            raise error
        reason = str(error) if isinstance(error, MimeticError) else f"it failed with {error!r}"
        samples = {} if frame is None else sample_arrays(frame, frame.valid)
        return FrameResult(index, samples=samples, error=reason)
