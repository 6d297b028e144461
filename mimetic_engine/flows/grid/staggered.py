"""The domain of velocities on the edges of a staggered (Arakawa C) grid."""

from collections.abc import Sequence

import numpy as np

from mimetic_engine.arrays import Mask
from mimetic_engine.errors import InputError
from mimetic_engine.flows.domain import MEASURED, FrameParts, Options
from mimetic_engine.flows.grid.boundary import check_walls
from mimetic_engine.flows.grid.resolution import unresolved
from mimetic_engine.flows.grid.staggered_geometry import StaggeredGeometry
from mimetic_engine.flows.grid.staggered_parts import StaggeredSplitter
from mimetic_engine.io.fields.flow_data import FlowData, Frame


class StaggeredDomain:
    """Decomposes frames of normal velocities. They are neither smoothed nor bridged."""

    def __init__(self, data: FlowData, geometry: StaggeredGeometry, options: Options) -> None:
        self._data, self._geometry, self._options = data, geometry, options
        self._last: tuple[Mask, StaggeredSplitter] | None = None

    def decompose(self, frames: Sequence[Frame]) -> list[FrameParts]:
        """Decompose each frame.

        Raises:
            InputError: No cell of a frame has a value.
        """
        return [self._decompose(frame) for frame in frames]

    def _decompose(self, frame: Frame) -> FrameParts:
        arrangement = self._geometry.arrangement
        wet = arrangement.turn(frame.valid.reshape(arrangement.shape))
        if frame.faces is None or not wet.any():
            raise InputError("the frame has no valid vector; check its flags and `missing`")
        if self._last is None or not np.array_equal(self._last[0], wet):
            self._last = wet, StaggeredSplitter(self._geometry, wet, self._options)
        splitter = self._last[1]
        fields, rms, loops = splitter.split(arrangement.faces(frame.faces))
        if self._data.coordinates == "lonlat":
            fields["streamfunction"] = -fields["streamfunction"]
        missed = worst = None
        if self._options.estimate:
            parts = [*fields["divergent"], *fields["rotational"], *fields["harmonic"]]
            missed, cell = unresolved(parts, wet, 2)
            marked = arrangement.back(np.arange(wet.size).reshape(wet.shape) == cell)
            missed += self._geometry.skew * rms["field"]
            worst = self._data.points[marked.argmax()]
        return FrameParts(
            fields={name: arrangement.back(each) for name, each in fields.items()},
            rms=rms,
            noise=dict.fromkeys(MEASURED, 0.0),
            measure=splitter.measure,
            betti=splitter.betti,
            loops=loops,
            used=frame.valid,
            fit={"layout": "staggered", "grid": list(wet.shape), "outliers": 0, "misfit": 0.0},
            warnings=self._warnings(),
            unresolved=missed,
            worst=worst,
        )

    def _warnings(self) -> list[str]:
        skew = self._geometry.skew
        if skew < 0.02:
            return []
        return [
            f"The staggered grid's lines are about {np.degrees(np.arcsin(skew)):.0f}° from a right "
            f"angle, so the vorticity and the parts may be off by {skew:.0%}; the divergence is "
            "not. Give the velocities at the cells' centres to avoid that."
        ]


def staggered_domain(data: FlowData, options: Options) -> StaggeredDomain | None:
    """Return the domain of a staggered plane or sphere.

    For a solid, a meridian or free edges it is None, and the cells' mean velocities serve instead.
    """
    corners = data.corners
    if corners is None or corners.shape[2:] != (2,) or not np.isfinite(corners).all():
        return None
    if data.coordinates == "axisymmetric" or options.edges == "free":
        return None
    geometry = StaggeredGeometry(data, corners)
    check_walls(options.walls, geometry.axes, geometry.names)
    return StaggeredDomain(data, geometry, options)
