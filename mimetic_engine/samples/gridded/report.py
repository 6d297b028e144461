"""What the fit of a frame on a grid tells the user: its summary and its warnings."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from mimetic_engine.arrays import Array, Mask
from mimetic_engine.errors import place
from mimetic_engine.samples.gridded import checks
from mimetic_engine.samples.gridded.gaps import Gap, Reason
from mimetic_engine.samples.gridded.lattice import Lattice
from mimetic_engine.samples.gridded.noise import Noise

_LISTED = 20  # the most gaps that a summary lists


@dataclass(frozen=True)
class Reporter:
    """Puts findings in the user's terms.

    Attributes:
        lattice: The grid.
        names: What the coordinates are called.
        labels: `(coordinate, *shape)`: their values, or None for the lattice's axes.
        components: What the components are called; None where their signs cannot be tested.
    """

    lattice: Lattice
    names: Sequence[str]
    labels: Array | None
    components: Sequence[str] | None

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

    def summary(
        self, noise: Noise, level: float, gaps: list[Gap], spurious: Mask, bridged: Mask
    ) -> dict[str, Any]:
        """Return what a summary says of spurious vectors, gaps and noise."""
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

    def gap_warnings(self, gaps: list[Gap], doubt: Array, allowed: float) -> list[str]:
        """Warn of a hole that is no body, and of bridged values whose `doubt` is not `allowed`."""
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

    def spurious_warnings(self, spurious: Mask, valid: Mask, kept: bool) -> list[str]:
        """Warn of spurious vectors that were kept, or that are many."""
        count = int(spurious.sum())
        if not count:
            return []
        found = (
            f"{count} of {valid.sum()} vectors disagree with their neighbours, the first at "
            f"{self._place(int(spurious.argmax()))}."
        )
        if kept:
            return [f"{found} They were kept; set `outliers` to `drop` to replace them."]
        if count > 0.15 * valid.sum() or (count > 100 and self._largest(spurious) > 100):
            return [f"{found} They were replaced; if they are real, set `outliers` to `keep`."]
        return []

    def _largest(self, mask: Mask) -> int:
        return int(np.bincount(self.lattice.label(mask)[0][mask]).max())

    def fit_warnings(self, field: Array, residual: Array, extent: float, noise: float) -> list[str]:
        """Warn of features that the grid or the fit does not hold, and of a turned sign."""
        warnings = []
        centre = checks.unresolved(self.lattice, field, extent, noise)
        if centre is not None:
            warnings.append(
                f"The samples do not resolve the flow near {self._place(centre)}: a vortex or "
                "another feature there has a radius of about two samples or less, so its vorticity "
                "and divergence may be far off. Sample it more finely."
            )
        missed = checks.worst_misfit(residual, max(3.5 * noise, 0.02 * extent))
        if missed is not None:
            warnings.append(
                f"The fit misses the data by {missed[1]:.2g} near {self._place(missed[0])}, where "
                f"their noise explains {noise:.2g}. Small features there are smoothed away; check "
                "those vectors, or sample the flow more finely."
            )
        if self.components and (sign := checks.sign_warning(self.lattice, field, self.components)):
            warnings.append(sign)
        return warnings
