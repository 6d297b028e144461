"""What a user may choose about a picture. This module does not import matplotlib."""

import difflib
import math
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from mimetic_engine.arrays import Array
from mimetic_engine.errors import InputError

Pair = tuple[float, float]

FLOW_NAMES = (
    "field",
    "vorticity",
    "divergence",
    "divergent",
    "rotational",
    "harmonic",
    "nondivergent",
    "streamfunction",
    "velocity_potential",
    "vector_potential",
    "pressure",
)
"""What a picture of a flow can show."""


@dataclass(frozen=True)
class Look:
    """The choices of a job's `plot`. Each error points at its field there.

    Attributes:
        show: The names of the panels, in order; by default, the usual ones.
        colormap: The name of one of matplotlib's.
        range: The ends of every panel's scale.
        window: The least and the greatest value of each coordinate. Later ones may be left out.
    """

    show: tuple[str, ...] = ()
    colormap: str | None = None
    range: Pair | None = None
    window: tuple[Pair, ...] = ()

    @classmethod
    def of(
        cls, show: Any = None, colormap: Any = None, range: Any = None, window: Any = None
    ) -> "Look":
        """Check the choices as a user gives them. None stands for a default."""
        names = show.replace(",", " ").split() if isinstance(show, str) else show or ()
        try:
            pairs = [] if window is None else list(window)
        except TypeError:
            pairs = [window]
        return cls(
            tuple(dict.fromkeys(names)),
            None if colormap is None else _colormap(colormap),
            None if range is None else _pair(range, "/plot/range"),
            tuple(_pair(pair, f"/plot/window/{axis}") for axis, pair in enumerate(pairs)),
        )

    def chosen(self, usual: Sequence[str], known: Collection[str]) -> Sequence[str]:
        """Return the names to draw, if all are `known`."""
        for index, name in enumerate(self.show):
            if name not in known:
                choices = ", ".join(list(known)[:30])
                detail = f"there is no {str(name)[:60]!r} to show; choose from: {choices}"
                raise InputError(detail, f"/plot/show/{index}")
        return self.show or usual

    def framed(self, bounds: Array) -> Array:
        """Return the window as `(coordinate, 2)`, with a domain's `bounds` for what it omits."""
        if len(self.window) > len(bounds):
            detail = f"the window has {len(self.window)} ranges, for {len(bounds)} coordinate(s)"
            raise InputError(detail, "/plot/window")
        for axis, (low, high) in enumerate(self.window):
            if high < bounds[axis, 0] or low > bounds[axis, 1]:
                raise missed(f"runs from {bounds[axis, 0]:g} to {bounds[axis, 1]:g} there", axis)
        return np.array([*self.window, *bounds[len(self.window) :]], dtype=float)


USUAL = Look()


def missed(domain: str = "has no point in it", axis: int | None = None) -> InputError:
    """Return the error of a window that shows nothing."""
    pointer = "/plot/window" + ("" if axis is None else f"/{axis}")
    return InputError(f"the window misses the domain, which {domain}", pointer)


def _pair(given: Any, pointer: str) -> Pair:
    try:
        low, high = map(float, given)
    except (TypeError, ValueError):
        low = high = math.nan
    if not (math.isfinite(high - low) and high - low > 1e-12 * max(abs(low), 1e-280)):
        raise InputError(f"give [low, high] with low below high, not {given!r:.60}", pointer)
    return low, high


def _colormap(name: Any) -> str:
    from matplotlib import colormaps

    lowered = {known.lower(): known for known in colormaps}
    if isinstance(name, str) and name.lower() in lowered:
        return name if name in colormaps else lowered[name.lower()]
    close = difflib.get_close_matches(str(name)[:60].lower(), lowered, n=1)
    guess = f"did you mean '{lowered[close[0]]}'? " if close else ""
    detail = (
        f"unknown colour map {name!r:.60}; {guess}matplotlib has viridis, magma, RdBu_r and more"
    )
    raise InputError(detail, "/plot/colormap")
