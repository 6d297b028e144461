"""A flow at scattered points: a mesh is laid over them, and the flow is decomposed on that."""

from collections.abc import Sequence

import numpy as np
from scipy.spatial import KDTree

from mimetic_engine.arrays import Mask
from mimetic_engine.flows.domain import Domain, FrameParts, Options
from mimetic_engine.flows.scattered.covering import Covering
from mimetic_engine.flows.scattered.space import space_of
from mimetic_engine.io.fields.flow_data import FlowData, Frame
from mimetic_engine.topology.complex import classes

_KEPT_COVERINGS = 2
_NEIGHBOURS = 6
_FEW = 0.2
"""A frame that has lost more than this share of its samples gets a mesh of its own."""
_THRONG = 5
"""An invalid sample belongs to a patch if it has this many invalid ones among its neighbours."""


def scattered_domain(data: FlowData, options: Options) -> Domain:
    """Return the domain of points that have neither cells nor a grid.

    Raises:
        InputError: The points enclose no area.
    """
    return ScatteredDomain(data, options)


class ScatteredDomain:
    """Scattered points. Frames that have the same patches of invalid samples share their mesh."""

    def __init__(self, data: FlowData, options: Options) -> None:
        self._data, self._options, self._space = data, options, space_of(data)
        self._placed = np.isfinite(self._space.points).all(axis=1)
        self._coverings: dict[bytes, Covering] = {}

    def decompose(self, frames: Sequence[Frame]) -> list[FrameParts]:
        """Decompose frames; those with the same mesh, side by side."""
        regions = [self._region(frame.valid & self._placed) for frame in frames]
        groups: dict[bytes, list[int]] = {}
        for index, region in enumerate(regions):
            groups.setdefault(np.packbits(region).tobytes(), []).append(index)
        results: dict[int, FrameParts] = {}
        for key, members in groups.items():
            if key not in self._coverings:
                if len(self._coverings) == _KEPT_COVERINGS:
                    del self._coverings[next(iter(self._coverings))]
                first = members[0]
                self._coverings[key] = Covering(
                    self._data, self._options, self._space, regions[first], frames[first]
                )
            found = self._coverings[key].decompose([frames[index] for index in members])
            results.update(zip(members, found, strict=True))
        return [results[index] for index in range(len(frames))]

    def _region(self, valid: Mask) -> Mask:
        """Return the samples that mark out the domain: the valid ones, and those lost singly."""
        lost, rows = np.flatnonzero(self._placed & ~valid), np.flatnonzero(self._placed)
        if (
            not 0 < len(lost) < _FEW * len(rows)
            or self._options.gaps == "holes"
            or len(rows) <= _NEIGHBOURS
        ):
            return valid
        points = self._space.points
        near = rows[KDTree(points[rows]).query(points[lost], _NEIGHBOURS + 1)[1]]
        patch = np.zeros(len(valid), bool)
        patch[lost] = (~valid[near[:, 1:]]).sum(axis=1) >= _THRONG
        links = ~valid[near]
        labels = classes(len(valid), np.broadcast_to(lost[:, None], near.shape)[links], near[links])
        return self._placed & (valid | (np.bincount(labels, patch) == 0)[labels])
