"""One mesh over scattered samples, and the way of frames onto it and back."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.spatial import KDTree

from mimetic_engine.arrays import Array, Index, Mask
from mimetic_engine.errors import InputError, place
from mimetic_engine.flows.cells.domain import MeshDomain
from mimetic_engine.flows.domain import FrameParts, Options
from mimetic_engine.flows.scattered.meshing import Void, lay_mesh
from mimetic_engine.flows.scattered.space import Space
from mimetic_engine.geometry.mesh import Mesh
from mimetic_engine.geometry.rectilinear import group_equal
from mimetic_engine.io.fields.flow_data import FlowData, Frame
from mimetic_engine.samples.gridded.gaps import Reason
from mimetic_engine.samples.meshed.cleaning import variation
from mimetic_engine.samples.meshed.placing import Placed, located
from mimetic_engine.samples.scattered.transfer import transfer

MOST_FITTED = {2: 100_000, 3: 40_000}
"""By dimension: the most points that shape the mesh and the fit. The rest are interpolated."""
_LISTED = 20


def _tiled(points: Array) -> Index:
    """Return an order of the points that runs through the tiles of a lattice."""
    if not len(points):
        return np.zeros(0, int)
    tiles = ((points - points.min(axis=0)) / (np.ptp(points, axis=0) + 1e-300) * 39.9).astype(int)
    return np.argsort((tiles @ 40 ** np.arange(points.shape[1])).astype(np.uint16), kind="stable")


class Covering:
    """A mesh over the samples that `region` marks, whose voids were judged by `frame`'s flow."""

    def __init__(
        self, data: FlowData, options: Options, space: Space, region: Mask, frame: Frame
    ) -> None:
        self._data, self._options, self._space = data, options, space
        points, rows = space.points, np.flatnonzero(region)
        n = points.shape[1] if space.kind == "flat" else 2
        if (region & frame.valid).sum() <= n + 1:
            raise InputError(f"{frame.valid.sum()} valid samples are too few to fit a flow to")
        group = group_equal(points[rows])
        count = group.max() + 1
        chosen = np.random.default_rng(0).permutation(count) < MOST_FITTED[n]
        distinct = np.empty(count, int)
        distinct[group] = rows
        distinct = distinct[chosen]
        invalid = np.flatnonzero(~region & np.isfinite(points).all(axis=1))
        invalid = invalid[:: -(-count // MOST_FITTED[n])]
        values = self._filled(frame, distinct)
        mesh, self._voids = lay_mesh(space, points[distinct], values, points[invalid], options)
        rows = rows[np.argsort(group, kind="stable")][chosen[np.sort(group)]]
        places = np.concatenate([points[rows], *(void.filling for void in self._voids)])
        placed = located(mesh, places)
        inside = placed.elements >= 0
        self._fitted = rows = rows[inside[: len(rows)]]
        self._others = np.flatnonzero(region & (np.bincount(rows, minlength=len(region)) == 0))
        if len(invalid):
            lost = np.flatnonzero(~region & np.isfinite(points).all(axis=1))
            self._others = np.r_[self._others, lost[self._bridged(mesh, points[lost])]]
        # In this order, neighbours follow each other, which makes their search much quicker.
        self._others = self._others[_tiled(points[self._others])]
        self._transfer = transfer(points[rows], points[self._others]) if len(self._others) else None
        self._placed = Placed(
            mesh, places[inside], placed.elements[inside], placed.reference[inside], inside[inside]
        )
        m = points.shape[1]
        names = (
            [data.component_names[np.abs(row).argmax()] for row in space.basis.reshape(m, -1)]
            if space.kind == "flat"
            else "uvw"
        )
        own = replace(
            data,
            coordinates="axisymmetric" if data.coordinates == "axisymmetric" else "cartesian",
            axis_names=space.names,
            component_names=tuple(names),
        )
        self._domain = MeshDomain(
            own, replace(options, gaps="bridge"), self._placed, list(range(m)), own=True
        )

    def _bridged(self, mesh: Mesh, points: Array) -> Mask:
        """Mark the invalid samples that lie in a gap that is bridged."""
        return (mesh.locate(points)[0] >= 0) & (self._options.gaps != "holes")

    def _filled(self, frame: Frame, rows: Index) -> Array:
        """Return a frame's vectors at `rows`; an invalid one takes its nearest valid one's."""
        values, valid = self._space.vectors(frame.values)[rows], frame.valid[rows]
        if not valid.all():
            points = self._space.points[rows]
            values[~valid] = values[valid][KDTree(points[valid]).query(points[~valid])[1]]
        return values

    def decompose(self, frames: Sequence[Frame]) -> list[FrameParts]:
        """Decompose frames side by side."""
        with np.errstate(invalid="ignore"):
            vectors = [self._space.vectors(frame.values) for frame in frames]
        found = self._domain.decompose(list(map(self._on_mesh, vectors, frames)))
        return [self._finished(*each) for each in zip(found, vectors, frames, strict=True)]

    def _on_mesh(self, vectors: Array, frame: Frame) -> Frame:
        """Return the fitted samples, followed by invalid ones that fill the bridged voids."""
        extra = 0, len(self._placed.points) - len(self._fitted)
        values, valid = vectors[self._fitted], frame.valid[self._fitted]
        return Frame(np.pad(values, (extra, (0, 0))), np.pad(valid, extra))

    def _spread(self, values: Array) -> Array:
        """Take values at the fitted samples to all, along the last axis."""
        result = np.full((*values.shape[:-1], len(self._space.points)), np.nan)
        result[..., self._fitted] = values = values[..., : len(self._fitted)]
        if self._transfer is not None:
            result[..., self._others] = (self._transfer @ values.T).T
        return result

    def _finished(self, parts: FrameParts, vectors: Array, frame: Frame) -> FrameParts:
        space = self._space
        fields = {name: self._spread(values) for name, values in parts.fields.items()}
        used = frame.valid & np.isfinite(fields["divergence"])
        used[self._fitted] = parts.used[: len(self._fitted)]
        wild, said = self._checked(fields["field"].T, vectors, frame.valid)
        if self._options.outliers == "drop":
            used[wild] = False
        fields = {name: space.components(v) if v.ndim == 2 else v for name, v in fields.items()}
        if space.kind == "sphere":
            fields["streamfunction"] = -fields["streamfunction"]
        inner = [void for void in self._voids if void.reason is not Reason.EDGE or void.missing]
        fit = {**parts.fit, "layout": "scattered", "gaps": [self._gap(v) for v in inner[:_LISTED]]}
        fit["outliers"] += len(wild)
        same = space.kind == "surface" or np.array_equal(
            space.points, self._data.points, equal_nan=True
        )
        return replace(
            parts,
            fields=fields,
            used=used,
            fit=fit,
            warnings=[*parts.warnings, *said, *self._doubts()],
            forms=parts.forms if same else {},
        )

    def _checked(self, field: Array, given: Array, valid: Mask) -> tuple[Index, list[str]]:
        """Compare the samples that the fit has not seen with it. Return the spurious, and warnings.

        A sample that it misses by far is spurious, unless it misses the nearest others too.
        """
        rows = self._others[valid[self._others]]
        if len(rows) < len(self._fitted) // 5 or self._space.kind == "surface":
            return rows[:0], []
        miss = np.linalg.norm(field[rows] - given[rows], axis=1)
        far = miss > 5 * np.median(miss) + 0.1 * variation(given[rows])
        if not far.any():
            return rows[:0], []
        points = self._space.points[rows]
        near = KDTree(points, balanced_tree=False).query(points[far], 9)[1]
        shared = far[near[:, 1:]].sum(axis=1) >= 6
        said = []
        if shared.sum() >= 5:
            worst = np.flatnonzero(far)[shared][miss[far][shared].argmax()]
            said.append(
                f"The fit rests on {len(self._fitted):,} of the samples, and misses others by up "
                f"to {miss[worst]:.3g}, at {place(self._where(points[worst]).values())}. To "
                "resolve the flow there, give a file with its cells, or a smaller window."
            )
        return rows[far][~shared], said

    def _where(self, point: Array) -> dict[str, float]:
        if self._space.kind != "sphere":
            return dict(zip(self._space.names, point.tolist(), strict=True))
        x, y, z = point
        angles = np.degrees([np.arctan2(y, x), np.arctan2(z, np.hypot(x, y))])
        return dict(zip(self._data.axis_names, angles.tolist(), strict=False))

    def _gap(self, void: Void) -> dict[str, Any]:
        return {
            "at": self._where(void.centre),
            "samples": void.missing,
            "decision": "bridged" if void.reason.bridged else "left out",
            "reason": void.reason.value,
        }

    def _doubts(self) -> list[str]:
        return [
            f"The invalid samples round {place(self._where(void.centre).values())} are too many to "
            "bridge, so they are a hole, although the flow passes through them. Set `gaps` to "
            "`holes` if that is right, or to `bridge` to fill them all the same."
            for void in self._voids
            if void.reason is Reason.WIDE and void.missing
        ][:1]
