"""Colour scales that neither round-off nor a few wild values can take over."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colorbar import Colorbar
from matplotlib.colors import Normalize

from mimetic_engine.arrays import Array
from mimetic_engine.plots.look import Look
from mimetic_engine.plots.page import label

ROUND_OFF = 1e-9
"""Variation below this fraction of a field's natural size is shown as none."""
_BLANK = (238, 239, 241, 255)


@dataclass(frozen=True)
class Scale:
    """A colour scale from `low` to `high`."""

    low: float
    high: float
    colours: str
    clipped: tuple[bool, bool] = (False, False)
    """Whether there are values below and above the scale."""
    blank: bool = False
    """Whether every value is zero, or round-off."""
    still: float = 1e-6
    """The fraction of the scale under which a vector's direction is not worth showing."""

    def paint(self, values: Array) -> Array:
        """Return the values' colours, as `(value, red green blue alpha)` bytes."""
        if self.blank:
            return np.tile(np.array(_BLANK, np.uint8), (len(values), 1))
        return colormaps[self.colours]((values - self.low) / (self.high - self.low), bytes=True)

    def styled(self, look: Look, values: Array) -> "Scale":
        """Return the scale of these values with the colour map and the range that a user chose."""
        scale = replace(self, colours=look.colormap or self.colours)
        if look.range is None:
            return scale
        low, high = look.range
        slack = 1e-3 * (high - low)
        clipped = bool((values < low - slack).any()), bool((values > high + slack).any())
        colours = look.colormap or ("coolwarm" if low == -high else "viridis")
        return replace(scale, low=low, high=high, colours=colours, clipped=clipped, blank=False)

    def bar(self, axes: Axes, name: str, unit: str | None) -> None:
        """Fill narrow axes with the colour bar. A pointed end says that values go beyond it."""
        mappable = ScalarMappable(Normalize(self.low, self.high), self.colours)
        ends = ("neither", "min", "max", "both")[self.clipped[0] + 2 * self.clipped[1]]
        Colorbar(axes, mappable, extend=ends).outline.set_linewidth(0.5)  # type: ignore[arg-type]
        label(axes.yaxis, self.low, self.high, name, unit)


def amount(values: Array) -> Array:
    """Return what colour shows of `(component, …)`: a scalar's value or a vector's length."""
    return values[0] if len(values) == 1 else np.hypot.reduce(values, axis=0)


def peak(values: Array) -> float:
    """Return the largest finite magnitude, or zero if there is none."""
    return float(np.abs(values[np.isfinite(values)]).max(initial=0))


def scale_for(
    fields: Sequence[Array], *, signed: bool, natural: float = 0.0, centred: bool = False
) -> Scale:
    """Return one scale for all of `fields`, each a list of values at points spread evenly.

    A length runs from zero. A scalar of both signs, or a `centred` one, gets a diverging scale
    round zero. Values that are round-off against the `natural` size are blank. Where the first
    field has wild values, the others are taken to have them too, and it alone sets the scale.
    """
    finite = [values[np.isfinite(values)] for values in fields]
    finite = [values for values in finite if len(values)] or [np.zeros(1)]
    least, most = min(values.min() for values in finite), max(values.max() for values in finite)
    size = max(-least, most)
    if size <= ROUND_OFF * natural or size < 1e-290:
        size = natural or 1.0
        return Scale(-size * signed, size, "coolwarm" if signed else "viridis", blank=True)
    core = _core(finite[0])
    ranges = np.array([core] if core else [_bulk(values) for values in finite])
    low, high = ranges[:, 0].min() if signed else 0.0, ranges[:, 1].max()
    if not signed and least > 0.8 * high:
        high *= 1.6  # a uniform flow would be all yellow
    if signed and centred:
        low, high = -max(-low, high), max(-low, high)
    if high - low <= ROUND_OFF * size:
        return Scale(low - size / 2, high + size / 2, "viridis")
    low, high = _rounded(low, high)
    diverging = min(-low, high) > 0.03 * (high - low)
    if diverging:
        low, high = -max(-low, high), max(-low, high)
    slack = 1e-3 * (high - low)
    clipped = bool(least < low - slack), bool(most > high + slack)
    colours = "coolwarm" if diverging else "viridis"
    return Scale(low, high, colours, clipped, still=1e-3 if len(fields) > 1 else 1e-6)


def _core(values: Array) -> tuple[float, float] | None:
    """The range without wild values, if a few in a hundred dwarf an otherwise even field."""
    sizes = np.abs(_some(values))
    middling, large, wild = np.quantile(sizes, [0.5, 0.9, 0.99])
    if wild < 10 * large or large >= 4 * middling:
        return None
    return max(values.min(), -3 * large), min(values.max(), 3 * large)


def _bulk(values: Array) -> tuple[float, float]:
    """The range, less any thin tail that would take most of it, as at a singularity."""
    least, most = values.min(), values.max()
    lower, low, middle, high, higher = np.quantile(_some(values), [0.001, 0.01, 0.5, 0.99, 0.999])
    span = high - low
    if span <= 1e-6 * (most - least):
        return least, most
    if min(middle - low, high - middle) < 0.01 * span and higher - lower > 0.7 * (most - least):
        return least, most  # a blunt peak in a still field is all that there is to see
    return (
        max(lower, low - span / 3) if least < low - span else least,
        min(higher, high + span / 3) if most > high + span else most,
    )


def _some(values: Array) -> Array:
    return values[:: max(1, len(values) // 20_000) | 1]


def _rounded(low: float, high: float) -> tuple[float, float]:
    """Pixels just miss the values at a wall, so an end that is nearly a round number becomes it."""
    grain = 10.0 ** np.floor(np.log10((high - low) / 2))
    below, above = np.floor(low / grain) * grain, np.ceil(high / grain) * grain
    near = 0.015 * (high - low)
    return below if low - below < near else low, above if above - high < near else high
