"""What every kind of domain offers: the decomposition of frames, with results at the samples."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal, Protocol

from mimetic_engine.arrays import Array, Mask
from mimetic_engine.errors import MimeticError
from mimetic_engine.forms.form import Form
from mimetic_engine.io.fields.flow_data import Frame

VECTORS = ("field", "divergent", "rotational", "harmonic", "nondivergent")
MEASURED = (*VECTORS, "vorticity", "divergence")
"""The quantities whose rms the summary gives."""
FRAME_ERRORS = (MimeticError, ArithmeticError, RuntimeError, ValueError)
"""Besides ours, what a corrupt or degenerate frame may raise in a reader or a factorisation."""


@dataclass(frozen=True)
class Fluid:
    """What the pressure needs: ρ, the kinematic viscosity, and the time between frames if given."""

    density: float = 1.0
    viscosity: float = 0.0
    interval: float | None = None


@dataclass(frozen=True)
class Options:
    """How to decompose a flow.

    Attributes:
        order: The elements' order; None leaves it to the domain.
        edges: `open`, or `free` for the parts that the window's own sources induce.
        walls: The boundaries along which the nondivergent part is tangent; True for all.
        gaps: Whether missing samples are bridged, are holes, or are told apart by the flow.
        outliers: Whether spurious vectors are dropped or kept.
        potentials: Whether to solve for the vector potential in 3D, which is costly.
        frames: How many frames to expect.
        pressure: The fluid, if its pressure is wanted.
        estimate: Whether to measure what the samples do not resolve.
    """

    order: int | None = None
    edges: Literal["open", "free"] = "open"
    walls: bool | Sequence[str] = False
    gaps: Literal["auto", "bridge", "holes"] = "auto"
    outliers: Literal["drop", "keep"] = "drop"
    potentials: bool = True
    frames: int = 1
    pressure: Fluid | None = None
    estimate: bool = True


@dataclass(frozen=True)
class FrameParts:
    """The decomposition of one frame.

    Attributes:
        fields: The values at the samples, by name: `(sample,)` or `(component, sample)`. They are
            those of `MEASURED`, `velocity_potential`, and `streamfunction` or `vector_potential`.
            Each valid sample has a value, and so has a bridged one; the others have NaN. `field`
            is the fitted flow. Vectors have the first components of the frame's `values`.
        rms: Of each of `MEASURED`, weighted by area or volume.
        noise: The `rms` that the data's own noise would give each of those.
        measure: The domain's area or volume.
        betti: Its Betti numbers.
        loops: In 2D, for each loop of the boundary: `names`, `hole`, `circulation` and `flux`.
        used: `(sample,)`: the valid samples, less the spurious ones that were dropped.
        fit: What a summary says of the fit, such as `layout`, `outliers`, `gaps` and `misfit`.
        warnings: What the user should know about this frame.
        forms: The parts as forms on the domain's mesh, where a domain can give them cheaply.
        unresolved: The rms error of the parts that comes from no noise, but from the spacing.
        worst: The place where that is largest, if it is known.
    """

    fields: Mapping[str, Array]
    rms: Mapping[str, float]
    noise: Mapping[str, float]
    measure: float
    betti: Sequence[int]
    loops: Sequence[Mapping[str, Any]]
    used: Mask
    fit: Mapping[str, Any]
    warnings: Sequence[str] = ()
    forms: Mapping[str, Form] = field(default_factory=dict)
    unresolved: float | None = None
    worst: Array | None = None


class Domain(Protocol):
    """The place of a flow's samples. It keeps its mesh, its fit and its factors between frames."""

    def decompose(self, frames: Sequence[Frame]) -> list[FrameParts]:
        """Decompose frames side by side. Their valid samples may differ.

        Raises:
            InputError: A frame cannot be decomposed.
        """
