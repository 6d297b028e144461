"""The fit of frames on one grid: from the samples as they came to clean values at the nodes."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from mimetic_engine.arrays import Array, Mask
from mimetic_engine.errors import InputError, place
from mimetic_engine.samples.gridded import checks
from mimetic_engine.samples.gridded.bridging import bridge, nearest_fill
from mimetic_engine.samples.gridded.estimation import estimate_noise
from mimetic_engine.samples.gridded.gaps import Evidence, Gap, Reason, judge_gaps
from mimetic_engine.samples.gridded.lattice import Lattice, squares
from mimetic_engine.samples.gridded.noise import Noise
from mimetic_engine.samples.gridded.smoothing import Smoother
from mimetic_engine.samples.gridded.spurious import find_spurious

_ORDERS = (2, 3, 4, 6)  # of the differences that bridge a gap
_LISTED = 20  # the most gaps that a summary lists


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
    """

    values: Array
    domain: Mask
    spurious: Mask
    used: Mask
    noise_field: Callable[[], Array | None]
    summary: Mapping[str, Any]
    warnings: tuple[str, ...]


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
        self.names, self.components = names, components
        self.labels = points if labels is None and not geographic else labels
        flat = points is None or len(points) == len(axes)
        self._test_signs = flat and not geographic and not axisymmetric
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
        spurious, mended, rough, error = find_spurious(
            lattice, values, valid, 2 if self.geographic else 1
        )
        measured = valid & ~spurious
        known = valid & np.isfinite(error)
        field = np.where(known, mended, 0)
        if (valid & ~known).any():
            field = nearest_fill(field, known, valid & ~known)
        domain, gaps = judge_gaps(
            lattice, Evidence(field, valid, rough, self.geographic, fixed), self.gaps
        )
        lost = domain & ~known
        deep = np.zeros_like(lost)
        if lost.any():
            field = bridge(lattice, nearest_fill(field, known, lost), lost, domain, (1, 2)).values
            deep = lattice.grown(~lattice.grown(~lost))
        noise = estimate_noise(lattice, field, measured, domain & ~deep, self.geographic)
        used, unknown = measured, lost | (error > 3.5 * noise.size)
        if self.outliers == "keep":
            used, unknown, deep = valid, lost & ~valid, deep & ~valid
            field = np.where(spurious, values, field)
        elif (open_ := self._at_the_edge(deep & spurious)).any():
            field = bridge(lattice, field, open_, domain, (1,)).values
            unknown, deep = unknown & ~open_, deep & ~open_
        doubt = np.zeros(lattice.shape)
        if unknown.any():
            field, doubt = bridge(lattice, field, unknown, domain, _ORDERS, noise.draw(lattice))

        extent = checks.spread(field, domain)
        filtered = None
        if self._worth_smoothing(field, domain, noise):
            if self._smoother is None or not np.array_equal(self._smoother.domain, domain):
                self._smoother = Smoother(lattice, domain)
            smooth, filtered = self._smoother(field, noise)
            if deep.any():  # a wide gap is better bridged from values that have lost their noise
                smooth = bridge(lattice, smooth, deep, domain, (3,)).values
                smooth, filtered = self._smoother(np.where(lost, smooth, field), noise)
            field = smooth
        field = np.where(domain, field, np.nan)

        def noise_field() -> Array | None:
            if filtered is not None:
                return np.where(domain, filtered(), np.nan)
            if not noise.seen or noise.size <= 1e-6 * extent:
                return None
            return np.where(domain, noise.draw(lattice), np.nan)

        residual = np.where(used, squares(np.where(used, values, 0) - field), 0)
        level = noise.size if noise.seen or filtered else 0.0
        summary = self._summary(noise, level, gaps, spurious, domain & ~valid)
        summary["misfit"] = float(
            np.sqrt(residual.sum() / max(np.sum(values[:, used] ** 2), 1e-300))
        )
        warnings = self._gap_warnings(gaps, np.where(deep, doubt, 0), max(0.15 * extent, 3 * level))
        warnings += self._spurious_warnings(spurious, valid)
        warnings += self._fit_warnings(field, residual, extent, level)
        return FittedFrame(field, domain, spurious, used, noise_field, summary, tuple(warnings))

    def _at_the_edge(self, patches: Mask) -> Mask:
        """Return the patches that touch the window's edge, where a high order would run wild."""
        if not patches.any():
            return patches
        labels, _ = self.lattice.label(patches)
        rim = self.lattice.grown(np.zeros_like(patches), outside=True)
        return patches & np.isin(labels, labels[rim])

    def _worth_smoothing(self, field: Array, domain: Mask, noise: Noise) -> bool:
        """Say whether the noise would show in the derivatives."""
        if noise.size == 0 or (self.geographic and not noise.seen):
            return False
        change = 0.0
        for a in range(domain.ndim):
            lines, inside = np.moveaxis(field, a + 1, 1), np.moveaxis(domain, a, 0)
            steps = squares(lines[:, 1:] - lines[:, :-1])[inside[1:] & inside[:-1]]
            change = max(change, steps.mean() if steps.size else 0)
        return bool(noise.size > (0.003 if noise.seen else 0.03) * np.sqrt(change) > 0)

    def _at(self, sample: int) -> dict[str, float]:
        index = np.unravel_index(sample, self.lattice.shape)
        if self.labels is None:
            point = [axis[i] for axis, i in zip(self.lattice.axes, index, strict=True)]
        else:
            point = [label[index] for label in self.labels]
        return {name: float(x) for name, x in zip(self.names, point, strict=False)}

    def _place(self, sample: int) -> str:
        at = self._at(sample)
        return f"({', '.join(at)}) = {place(at.values())}"

    def _summary(
        self, noise: Noise, level: float, gaps: list[Gap], spurious: Mask, bridged: Mask
    ) -> dict[str, Any]:
        decisions = [
            {
                "at": self._at(gap.centre),
                "samples": gap.size,
                "decision": "bridged" if gap.reason.bridged else "left out",
                "reason": gap.reason.value,
            }
            for gap in gaps[:_LISTED]
        ]
        neighbours = (1 - noise.correlation.white) * noise.correlation.lags(2)[1]
        return {
            "outliers": int(spurious.sum()),
            "bridged": int(bridged.sum()),
            "gaps": decisions,
            "noise": level,
            "noise_correlation": float(neighbours),
        }

    def _gap_warnings(self, gaps: list[Gap], doubt: Array, allowed: float) -> list[str]:
        warnings = [
            f"The {gap.size} missing vectors round {self._place(gap.centre)} are too many to "
            "bridge, so they are a hole, although the flow passes through them. Set `gaps` to "
            "`holes` if that is right, or to `bridge` to fill them all the same."
            for gap in gaps
            if gap.reason is Reason.WIDE
        ][:1]
        worst = int(doubt.argmax())
        if allowed < doubt.flat[worst] < np.inf:
            warnings.append(
                f"The vectors that were bridged near {self._place(worst)} are uncertain by about "
                f"{doubt.flat[worst]:.2g}, since the flow changes quickly there. If a body stands "
                "there, set `gaps` to `holes`."
            )
        return warnings

    def _spurious_warnings(self, spurious: Mask, valid: Mask) -> list[str]:
        count = int(spurious.sum())
        if not count:
            return []
        found = (
            f"{count} of {valid.sum()} vectors disagree with their neighbours, the first at "
            f"{self._place(int(spurious.argmax()))}."
        )
        if self.outliers == "keep":
            return [f"{found} They were kept; set `outliers` to `drop` to replace them."]
        if count > 0.15 * valid.sum() or (count > 100 and self._largest(spurious) > 100):
            return [f"{found} They were replaced; if they are real, set `outliers` to `keep`."]
        return []

    def _largest(self, mask: Mask) -> int:
        return int(np.bincount(self.lattice.label(mask)[0][mask]).max())

    def _fit_warnings(
        self, field: Array, residual: Array, extent: float, noise: float
    ) -> list[str]:
        warnings = []
        centre = checks.unresolved(self.lattice, field, extent, noise)
        if centre is not None:
            warnings.append(
                f"The samples do not resolve the flow near {self._place(centre)}: a vortex or a "
                "source there has a radius of about two samples or less, so its vorticity and "
                "divergence may be far off. Sample it more finely."
            )
        missed = checks.worst_misfit(residual, max(3.5 * noise, 0.02 * extent))
        if missed is not None:
            warnings.append(
                f"The fit misses the data by {missed[1]:.2g} near {self._place(missed[0])}, where "
                f"their noise explains {noise:.2g}. Small features there are smoothed away; check "
                "those vectors, or sample the flow more finely."
            )
        if self._test_signs and (sign := checks.sign_warning(self.lattice, field, self.components)):
            warnings.append(sign)
        return warnings
