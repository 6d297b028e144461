"""The fit of a frame on a lattice. On the sphere it is of Cartesian components."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from mimetic_engine.arrays import Array, Mask
from mimetic_engine.flows.domain import Options
from mimetic_engine.flows.grid.lattice import Lattice, on_sphere
from mimetic_engine.io.fields.flow_data import FlowData
from mimetic_engine.polynomials import nodal
from mimetic_engine.samples.gridded.fit import FittedFrame, GridFit


@dataclass(frozen=True)
class Cleaned:
    """A fitted frame on the whole lattice.

    Attributes:
        field: Its flat components, which are zero outside the domain.
        inside: The nodes of its domain.
        used: The nodes whose samples were kept.
        noise: Returns noise that has been through the same fit, or None for clean data.
        fitted: What the fit reported.
    """

    field: list[Array]
    inside: Mask
    used: Mask
    noise: Callable[[], list[Array] | None]
    fitted: FittedFrame


class Cleaner:
    """Fits the frames of one lattice.

    Args:
        data: The flow.
        lattice: Its grid.
        options: How to treat gaps and spurious vectors.
        given: The lines that have samples; the others are poles, or an axis, that were added.
    """

    def __init__(
        self, data: FlowData, lattice: Lattice, options: Options, given: tuple[slice, ...]
    ) -> None:
        self._lattice, self._given = lattice, given
        self._sampled: Any = (..., *given)
        lines = [axis.lines for axis in lattice.axes]
        points, labels, names = lattice.points, lattice.points, list(lattice.names)
        own = np.abs(lattice.frame).argmax(axis=1)
        components = [data.component_names[i] for i in own]
        if points is not None:
            names = [data.axis_names[i] for i in own]
        self._frame, self._poles = None, []
        if data.coordinates == "lonlat":
            where = np.ix_(*lines) if points is None else np.nan_to_num(points)
            self._frame = on_sphere(*where)
            if points is None:
                self._poles = [j for j in (0, -1) if abs(lines[1][j]) == 90]
            points = self._frame[2][self._sampled]
        self._fit = GridFit(
            [each[part] for each, part in zip(lines, given, strict=True)],
            periodic=tuple(bool(axis.period) for axis in lattice.axes),
            points=points,
            geographic=self._frame is not None,
            gaps=options.gaps,
            outliers=options.outliers,
            names=names,
            labels=labels,
            components=components,
            axisymmetric=data.coordinates == "axisymmetric",
        )

    def __call__(self, values: Array, valid: Mask, fixed: Mask | None = None) -> Cleaned:
        """Fit `(component, *shape)`, which is zero where it is not `valid`; see `GridFit`."""
        valid = valid.copy()
        if self._frame is not None:
            values = values[0] * self._frame[0] + values[1] * self._frame[1]
        for j in self._poles:
            if valid[:, j].any():
                values[..., j] = self._at_given_pole(values, valid, j)[:, None]
                valid[:, j] = True
        fixed = None if fixed is None else fixed[self._sampled]
        fitted = self._fit(values[self._sampled], valid[self._sampled], fixed)
        inside, used = np.zeros_like(valid), np.zeros_like(valid)
        inside[self._sampled], used[self._sampled] = fitted.domain, fitted.used
        if self._given[0].start:
            inside[0] = inside[1]
        for j in self._poles:
            inside[:, j] = inside[:, j].any() or inside[:, 1 if j == 0 else -2].all()

        def noise() -> list[Array] | None:
            sample = fitted.noise_field()
            return None if sample is None else self._components(sample, fitted.domain, inside)

        field = self._components(fitted.values, fitted.domain, inside)
        return Cleaned(field, inside, used, noise, fitted)

    def _at_given_pole(self, values: Array, valid: Mask, j: int) -> Array:
        """Return a pole's one vector: its samples' mean, unless they are no single vector."""
        given = values[:, valid[:, j], j]
        mean = given.mean(axis=1)
        if np.abs(given - mean[:, None]).max() > 0.5 * np.abs(given).max() or not given.any():
            limit = self._limit(values, valid, j)
            return mean if limit is None else limit
        return mean

    def _limit(self, values: Array, valid: Mask, j: int) -> Array | None:
        """Extrapolate the means of the whole rings round a pole, which are even in colatitude."""
        latitudes = self._lattice.axes[1].lines
        rings = np.arange(1, min(len(latitudes) - 1, 4))
        rings = rings if j == 0 else -1 - rings
        rings = rings[np.cumprod(valid[:, rings].all(axis=0)) > 0]
        if not len(rings) or not self._lattice.axes[0].period:
            return None
        weights = nodal((latitudes[rings] - latitudes[j]) ** 2, np.zeros(()))
        return values[..., rings].mean(axis=1) @ weights

    def _components(self, fitted: Array, domain: Mask, inside: Mask) -> list[Array]:
        """Return the flat components of a fit, with one vector at each pole."""
        values, known = np.zeros((len(fitted), *inside.shape)), np.zeros_like(inside)
        values[self._sampled], known[self._sampled] = np.where(domain, fitted, 0.0), domain
        for j in self._poles:
            if known[:, j].any():
                values[..., j] = values[:, known[:, j], j].mean(axis=1)[:, None]
            elif inside[0, j] and (limit := self._limit(values, known, j)) is not None:
                values[..., j] = limit[:, None]
        if self._given[0].start:
            values[1, 0] = self._on_axis(values[1], known)
        if self._frame is not None:
            values = np.einsum("ic...,c...->i...", self._frame[:2], values)
        return list(values.reshape(len(values), -1))

    def _on_axis(self, axial: Array, known: Mask) -> Array:
        """Extrapolate the axial velocity, which is even in the radius, to the axis."""
        radii, limit = self._lattice.axes[0].lines, np.zeros(axial.shape[1])
        for end in range(2, min(len(radii), 6) + 1):
            weights = nodal(radii[1:end] ** 2, np.zeros(()))
            limit = np.where(known[1:end].all(axis=0), weights @ axial[1:end], limit)
        return limit
