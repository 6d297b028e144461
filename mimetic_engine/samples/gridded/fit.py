"""The fit of frames on one grid: from the samples as they came to clean values at the nodes."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from mimetic_engine.arrays import Array, Mask
from mimetic_engine.errors import InputError
from mimetic_engine.samples.gridded import checks
from mimetic_engine.samples.gridded.bridging import Bridged, bridge, nearest_fill
from mimetic_engine.samples.gridded.estimation import estimate_noise
from mimetic_engine.samples.gridded.gaps import Evidence, judge_gaps
from mimetic_engine.samples.gridded.kriging import krige
from mimetic_engine.samples.gridded.lattice import Lattice, squares
from mimetic_engine.samples.gridded.noise import Noise
from mimetic_engine.samples.gridded.report import Reporter
from mimetic_engine.samples.gridded.smoothing import Smoothed, Smoother
from mimetic_engine.samples.gridded.spurious import find_spurious

_ORDERS = (2, 3, 4, 6)  # of the differences that bridge a gap


@dataclass(frozen=True)
class FittedFrame:
    """One frame, cleaned.

    Attributes:
        values: `(component, *shape)`: finite on the domain, and NaN off it.
        domain: The valid samples and the bridged ones.
        spurious: The spurious vectors, whether they were dropped or kept.
        used: The valid samples, less the spurious ones that were dropped.
        noise_field: Returns seeded noise like the data's, as the fit would pass it on; or None if
            the data are clean.
        summary: What a summary says of the fit.
        warnings: What the user should know.
        doubt: The rms, over the domain, of the uncertainty of the bridged values.
    """

    values: Array
    domain: Mask
    spurious: Mask
    used: Mask
    noise_field: Callable[[], Array | None]
    summary: Mapping[str, Any]
    warnings: tuple[str, ...]
    doubt: float = 0.0


class GridFit:
    """Cleans the frames of one grid. A frame's result does not depend on those before it.

    Args:
        axes: The strictly monotone coordinate along each dimension, or its index.
        periodic: Whether each dimension wraps round. Its seam is not repeated.
        points: `(coordinate, *shape)` Cartesian points, along which the components run. By default
            they are the product of `axes`.
        geographic: Whether the grid is a map. Missing samples are then usually land, small scales
            are usually real, and spurious vectors are rare.
        gaps: `auto`, `bridge` or `holes`.
        outliers: `drop` or `keep`.
        names: What messages call the coordinates.
        labels: `(coordinate, *shape)`: the coordinates for messages, if they are not the grid's.
        components: What messages call the components.
        axisymmetric: Whether the grid is a meridian, where signs are not tested.
    """

    def __init__(
        self,
        axes: Sequence[Array],
        periodic: Sequence[bool] | None = None,
        points: Array | None = None,
        geographic: bool = False,
        gaps: str = "auto",
        outliers: str = "drop",
        names: Sequence[str] = ("x", "y", "z"),
        labels: Array | None = None,
        components: Sequence[str] = ("u", "v", "w"),
        axisymmetric: bool = False,
    ) -> None:
        wraps = [False] * len(axes) if periodic is None else [bool(flag) for flag in periodic]
        self.lattice = Lattice([np.asarray(axis, float) for axis in axes], wraps, points)
        self.geographic, self.gaps, self.outliers = geographic, gaps, outliers
        flat = (points is None or len(points) == len(axes)) and not geographic and not axisymmetric
        labels = points if labels is None and not geographic else labels
        self._report = Reporter(self.lattice, names, labels, components if flat else None)
        self._smoother: Smoother | None = None

    def __call__(self, values: Array, valid: Mask, fixed: Mask | None = None) -> FittedFrame:
        """Clean one frame.

        Args:
            values: `(component, *shape)`.
            valid: The samples that have values.
            fixed: The samples that are missing in every frame of a series, if that is known.

        Raises:
            InputError: No sample is valid.
        """
        lattice = self.lattice
        values = np.ascontiguousarray(values, float)
        valid = valid & np.isfinite(values).all(axis=0)
        if not valid.any():
            raise InputError("the frame has no valid vector; check its flags and `missing`")
        caution = 2 if self.geographic else 1
        spurious, field, rough, error = find_spurious(lattice, values, valid, caution)
        known = valid & np.isfinite(error)
        field = np.where(known, field, 0)
        if (valid & ~known).any():
            field = nearest_fill(field, known, valid & ~known)
        evidence = Evidence(field, valid, rough, self.geographic, fixed)
        domain, gaps = judge_gaps(lattice, evidence, self.gaps)

        lost, deep = domain & ~known, np.zeros_like(known)
        if lost.any():
            deep = lattice.grown(~lattice.grown(~lost))
            orders = (1, 2) if deep.any() else (2,)
            field = bridge(lattice, nearest_fill(field, known, lost), lost, domain, orders).values
        used = valid & ~spurious
        noise = estimate_noise(lattice, field, used, domain & ~deep, self.geographic)
        unknown, kept = lost | (error > 3.5 * noise.size), self.outliers == "keep"
        if kept:
            field, used = np.where(spurious, values, field), valid
            unknown, deep = lost & ~valid, deep & ~valid
        elif (exposed := self._at_the_edge(deep & spurious)).any():
            field = bridge(lattice, field, exposed, domain, (1,)).values
            unknown, deep = unknown & ~exposed, deep & ~exposed

        extent, noisy = checks.spread(field, domain), self._shows(noise, field, domain)
        doubt = np.zeros(lattice.shape)
        if unknown.any():
            field, doubt = bridge(lattice, field, unknown, domain, _ORDERS, noise.draw(lattice))
        wide = deep if noisy else deep & (doubt > 0.01 * extent)
        if wide.any():
            scatter = noise if noisy else Noise(np.full(len(field), 3e-4 * extent))
            field, doubt = krige(lattice, Bridged(field, doubt), wide, used, domain, scatter)
        level = noise.size if noisy or (noise.seen and noise.size > 1e-6 * extent) else 0.0
        field, passed = self._smooth(field, domain, noise) if noisy else (field, None)
        field = np.where(domain, field, np.nan)

        def noise_field() -> Array | None:
            if not level:
                return None
            return np.where(domain, passed() if passed else noise.draw(lattice), np.nan)

        given, report = np.where(used, values, 0), self._report
        residual = np.where(used, squares(given - field), 0)
        summary = report.summary(noise, level, gaps, spurious, domain & ~valid) | {
            "misfit": float(np.sqrt(residual.sum() / (np.vdot(given, given) or 1))),
            "misfit_rms": float(np.sqrt(residual.sum() / used.sum())),
        }
        warnings = report.gap_warnings(
            gaps, np.where(deep, doubt, 0), max(0.15 * extent, 3 * level)
        )
        warnings += report.spurious_warnings(spurious, valid, kept)
        if not (kept and spurious.any()):
            warnings += report.fit_warnings(field, residual, extent, level)
        rms = float(np.linalg.norm(doubt[unknown]) / np.sqrt(np.count_nonzero(domain)))
        return FittedFrame(
            field, domain, spurious, used, noise_field, summary, tuple(warnings), rms
        )

    def _smooth(self, field: Array, domain: Mask, noise: Noise) -> Smoothed:
        if self._smoother is None or not np.array_equal(self._smoother.domain, domain):
            self._smoother = Smoother(self.lattice, domain)
        return self._smoother(field, noise)

    def _at_the_edge(self, patches: Mask) -> Mask:
        """Return the patches that touch the window's edge, where a high order would run wild."""
        if not patches.any():
            return patches
        labels, _ = self.lattice.label(patches)
        rim = self.lattice.grown(np.zeros_like(patches), outside=True)
        return patches & np.isin(labels, labels[rim])

    def _shows(self, noise: Noise, field: Array, domain: Mask) -> bool:
        """Say whether the noise would show in the derivatives."""
        if noise.size == 0 or (self.geographic and not noise.seen):
            return False
        change = 0.0
        for a in range(domain.ndim):
            lines, inside = np.moveaxis(field, a + 1, 1), np.moveaxis(domain, a, 0)
            steps = squares(lines[:, 1:] - lines[:, :-1])[inside[1:] & inside[:-1]]
            change = max(change, steps.mean() if steps.size else 0)
        return bool(noise.size > (0.003 if noise.seen else 0.03) * np.sqrt(change) > 0)
