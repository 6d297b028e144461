"""The domain of samples at the nodes of a structured grid."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from math import hypot

import numpy as np

from mimetic_engine.arrays import Array, Index, Mask
from mimetic_engine.errors import InputError
from mimetic_engine.flows.domain import FRAME_ERRORS, MEASURED, Domain, FrameParts, Options
from mimetic_engine.flows.grid.boundary import check_walls
from mimetic_engine.flows.grid.charts import down_to_the_axis, metric_of, round_the_globe
from mimetic_engine.flows.grid.cleaning import Cleaned, Cleaner
from mimetic_engine.flows.grid.complex import GridComplex
from mimetic_engine.flows.grid.lattice import Lattice, find_lattice
from mimetic_engine.flows.grid.metric import Metric
from mimetic_engine.flows.grid.parts import GridSplitter
from mimetic_engine.flows.grid.resolution import unresolved
from mimetic_engine.flows.grid.staggered import staggered_domain
from mimetic_engine.flows.notices import collected
from mimetic_engine.flows.splitting.free import check_free_edges
from mimetic_engine.io.fields.flow_data import FlowData, Frame
from mimetic_engine.samples.periodic import jump_at_seam

ORDER, HIGHEST_ORDER = 6, 10
# The masks whose operators are kept, and the nodes that they may have in all.
_KEPT_MASKS, _KEPT_NODES = 4, 1_000_000
# From this many frames on, those whose noise and slopes differ by less than this share are alike.
_LONG_SERIES, _ALIKE = 50, 0.1
# The frames at the start of a long series that tell its mask from its lost vectors.
_SURVEYED = 8
# Parts whose energies miss the field's by more than this share get a warning.
_UNBALANCED = 0.1
_MARGIN = 4.0
"""The error of the parts, one-sided stencils included, over what `unresolved` measures."""


def grid_domain(data: FlowData, options: Options) -> Domain | None:
    """Return the domain of samples on a structured grid, or None if they are not on one.

    Raises:
        InputError: An option does not suit the grid, or no frame can be read.
    """
    first = _first_frame(data)
    if first.faces is not None and (staggered := staggered_domain(data, options)) is not None:
        return staggered
    lattice = find_lattice(data, first)
    if lattice is None:
        return None
    given: tuple[slice, ...] = (slice(None),) * len(lattice.axes)
    if lattice.points is None and data.coordinates == "lonlat":
        lattice, given = round_the_globe(lattice)
    if lattice.points is None and data.coordinates == "axisymmetric":
        lattice, given = down_to_the_axis(lattice)
    metric = metric_of(lattice, data.coordinates, data.radius)
    if metric is None:
        return None
    if metric.unusable is not None and (metric.unusable & lattice.gather(first)[1].ravel()).any():
        return None
    if options.edges == "free":
        check_free_edges(
            curved=data.coordinates == "lonlat",
            periodic=any(data.periodic),
            walls=bool(options.walls),
        )
    check_walls(options.walls, lattice.axes, lattice.names)
    return GridDomain(data, lattice, metric, options, given)


def _first_frame(data: FlowData) -> Frame:
    """Return the first frame that can be read."""
    for index in range(len(data.times) - 1):
        try:
            return data.frame(index)
        except InputError:
            continue
    return data.frame(len(data.times) - 1)


@dataclass
class _Prepared:
    """What the frames with one mask share."""

    splitter: GridSplitter
    outside: Index
    """The samples that are not in the domain."""
    noise: tuple[Array, dict[str, float]] | None = None
    """The last frame whose noise was decomposed: its noise and its own size, and the result."""


class GridDomain:
    """Fits and decomposes the frames of one grid. Frames with the same mask share their solvers."""

    def __init__(
        self,
        data: FlowData,
        lattice: Lattice,
        metric: Metric,
        options: Options,
        given: tuple[slice, ...],
    ) -> None:
        self._data, self._lattice, self._metric, self._options = data, lattice, metric, options
        self._clean = Cleaner(data, lattice, options, given)
        self._order = min(options.order or ORDER, HIGHEST_ORDER)
        self._shape = [len(x.lines[part]) for x, part in zip(lattice.axes, given, strict=True)]
        self._mirrored = metric.radius is not None and bool(metric.collapsed)
        self._kept: dict[bytes, _Prepared] = {}

    def decompose(self, frames: Sequence[Frame]) -> list[FrameParts]:
        """Decompose each frame.

        Raises:
            InputError: A frame's valid samples enclose no cell of the grid.
        """
        return [self._decompose(frame) for frame in frames]

    def _decompose(self, frame: Frame) -> FrameParts:
        lattice = self._lattice
        values, valid = lattice.gather(frame)
        if not valid.any():
            raise InputError("no sample has a value")
        cleaned = self._clean(values, valid, None if valid.all() else self._fixed)
        prepared = self._prepare(cleaned.inside)
        splitter = prepared.splitter
        found = splitter.split(cleaned.field, cleaned.fitted.summary["noise"])
        if self._data.coordinates == "lonlat":
            found["streamfunction"] = -found["streamfunction"]
        rms, energy = splitter.rms(found)
        warnings = [*self._seams(values, cleaned.used), *cleaned.fitted.warnings]
        if abs(energy - 1) > _UNBALANCED:
            warnings.append(
                f"The parts' energies add up to {energy:.0%} of the field's, so their rms and "
                "shares are uncertain by about as much as is amiss. The flow changes too quickly "
                "for the grid, as it does where it jumps at a wall. Sample it more finely."
            )
        parts = FrameParts(
            fields={name: lattice.scatter(each, prepared.outside) for name, each in found.items()},
            rms=rms,
            noise=self._noise(prepared, cleaned, rms),
            measure=splitter.measure,
            betti=splitter.betti,
            loops=splitter.loops(cleaned.field),
            used=cleaned.used.ravel()[lattice.nodes] & frame.valid & (lattice.nodes >= 0),
            fit={
                "layout": "grid",
                "grid": self._shape,
                "order": self._order,
                **cleaned.fitted.summary,
            },
            warnings=warnings,
        )
        if not self._options.estimate:
            return parts
        components = [*found["divergent"], *found["rotational"], *found["harmonic"]]
        missed, node = unresolved(components, cleaned.inside, self._order)
        worst = self._data.points[lattice.nodes == node] if missed > 1e-3 * rms["field"] else []
        error = hypot(_MARGIN * missed, cleaned.fitted.doubt)
        return replace(parts, unresolved=error, worst=worst[0] if len(worst) else None)

    def _seams(self, values: Array, used: Mask) -> list[str]:
        """Warn of each axis that was called periodic, though the flow does not repeat along it."""
        lattice, said = self._lattice, []
        if lattice.points is not None or self._data.coordinates == "lonlat":
            return []
        for a, name in enumerate(lattice.names):
            if lattice.axes[a].period and (
                jump := jump_at_seam(np.moveaxis(np.where(used, values, np.nan), a + 1, 0))
            ):
                said.append(
                    f"The flow does not repeat along {name}: it jumps by {jump:.3g} from one end "
                    f"to the other, which counts as vorticity or divergence. Take {name} out of "
                    "`periodic`, or give exactly one period."
                )
        return said

    @cached_property
    def _fixed(self) -> Mask | None:
        """The nodes that have no value in any of the first frames of a long series."""
        if self._options.frames < _LONG_SERIES or self._data.coordinates == "lonlat":
            return None
        fixed = np.ones(self._lattice.shape, bool)
        for index in range(min(_SURVEYED, len(self._data.times))):
            with suppress(*FRAME_ERRORS), collected():  # Each frame says so in its own turn.
                if (frame := self._data.frame(index)).points is None:
                    fixed &= ~self._lattice.gather(frame)[1]
        return fixed

    def _prepare(self, inside: Mask) -> _Prepared:
        key = np.packbits(inside).tobytes()
        prepared = self._kept.pop(key, None)
        room = min(_KEPT_MASKS, max(_KEPT_NODES // inside.size, 1))
        while len(self._kept) >= room:
            del self._kept[next(iter(self._kept))]
        if prepared is None:
            lattice = self._lattice
            grid = GridComplex(lattice.axes, inside, self._order, mirrored=self._mirrored)
            if not grid.cells.any():
                raise InputError(
                    f"the {inside.sum():,} valid samples enclose no cell of their grid; set `gaps` "
                    "to `bridge` to fill in between them"
                )
            outside = np.flatnonzero((lattice.nodes < 0) | ~inside.ravel()[lattice.nodes])
            splitter = GridSplitter(grid, self._metric, lattice.names, self._options)
            prepared = _Prepared(splitter, outside)
        self._kept[key] = prepared
        return prepared

    def _noise(
        self, prepared: _Prepared, cleaned: Cleaned, rms: dict[str, float]
    ) -> dict[str, float]:
        """Return the rms of the parts of a frame's noise.

        In a long series, a frame like the last one that was measured takes its figures, scaled.
        """
        level, splitter = cleaned.fitted.summary["noise"], prepared.splitter
        sizes = np.array([level, hypot(rms["vorticity"], rms["divergence"])])
        if prepared.noise is not None and self._options.frames >= _LONG_SERIES:
            before, measured = prepared.noise
            if (np.abs(sizes - before) < _ALIKE * before).all():
                return {name: float(x * level / before[0]) for name, x in measured.items()}
        noise = cleaned.noise()
        if noise is None:
            return dict.fromkeys(MEASURED, 0.0)
        prepared.noise = sizes, splitter.rms(splitter.split(noise, rough=True))[0]
        return prepared.noise[1]
