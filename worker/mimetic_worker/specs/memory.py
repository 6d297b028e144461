"""The estimate of a job's peak memory, above what the idle process holds.

The figures are fitted to `python -m benchmarks.memory`, which measures the estimate over the peak.
"""

from dataclasses import dataclass, replace
from typing import Literal

_BYTES_PER_ELEMENT = (1000, 2500, 4000)
"""Of the mesh and its numbering, by dimension."""
_SMALL_PAIRS = 1_500_000
"""The engine assembles and factorises a system with up to this many entries in its elements."""
_MOST_WHEN_SMALL = 300 * 2**20
_MOST_FACTORS = 3 * 2**30
"""With their workspace. The engine iterates where they would take more."""


@dataclass(frozen=True)
class Footprint:
    """What a kind of job takes, in one dimension.

    Attributes:
        nodes: For each node of each element, in units of about a kilobyte.
        pairs: Bytes for each pair of nodes in an element, if the job is small and so assembled.
        factors: In 3D, bytes for each unit of nodes^(4/3), which is how factors grow there.
        iterates: Whether the job can do without factors that are too large.
    """

    nodes: float
    pairs: float
    factors: float = 0
    iterates: bool = True

    def times(self, scale: float) -> "Footprint":
        """Return the footprint of a job with `scale` times as many vectors."""
        return replace(self, nodes=scale * self.nodes, pairs=scale * self.pairs)

    def bytes(self, dimension: int, elements: int, order: int) -> float:
        """Return the estimate on a mesh."""
        local = (order + 1) ** dimension
        # In 2D the factor of an element's interior is dense.
        unit = (400, 850 + 4.5 * order**2, 800)[dimension - 1]
        size = elements * (_BYTES_PER_ELEMENT[dimension - 1] + local * unit * self.nodes)
        if dimension == 3:
            factors = self.factors * (elements * order**3) ** (4 / 3)
            size += min(factors, _MOST_FACTORS) if self.iterates else factors
        if (pairs := elements * local**2) <= _SMALL_PAIRS:
            return max(size, min(pairs * self.pairs, _MOST_WHEN_SMALL))
        return size


_FOOTPRINTS = {  # in 1D and 2D, and in 3D
    "topology": (Footprint(0.15, 15), Footprint(0.35, 20)),
    "project": (Footprint(0.35, 25), Footprint(0.65, 35)),
    "apply": (Footprint(0.4, 22), Footprint(0.85, 22)),
    "harmonic": (Footprint(0.9, 130), Footprint(1.5, 150)),
    "potential": (Footprint(0.9, 130), Footprint(1.2, 150)),
    "decompose": (Footprint(1, 130), Footprint(2.4, 190)),
    "solve": (Footprint(0.8, 130), Footprint(1.3, 110)),
    "solve, vector": (Footprint(1.2, 130), Footprint(1.7, 160)),
    "solve, carried": (Footprint(2.3, 110), Footprint(2, 110, 400, iterates=False)),
    "solve, in time": (Footprint(2, 170), Footprint(2, 70, 240)),
    "wave": (Footprint(3.3, 300), Footprint(2, 110, 400)),
    "wave, vector": (Footprint(5, 150), Footprint(3, 230, 1500)),
    "eigen": (Footprint(4, 220), Footprint(2, 130, 330)),
    "eigen, vector": (Footprint(8, 400), Footprint(3, 600, 1400)),
    "eigen, stokes": (Footprint(7.5, 650), Footprint(4, 250, 2600)),
    "stokes": (Footprint(3.5, 150), Footprint(6.5, 280)),
    "navier_stokes": (Footprint(6, 220), Footprint(5, 480, 3300, iterates=False)),
}


def footprint_of(work: str, dimension: int, *, vector: bool = False) -> Footprint:
    """Return the footprint of a kind of work, on scalars or on vectors."""
    if vector and f"{work}, vector" not in _FOOTPRINTS:
        scalar = footprint_of(work, dimension)
        return replace(scalar.times(dimension), factors=scalar.factors * dimension ** (4 / 3))
    return _FOOTPRINTS[f"{work}, vector" if vector else work][dimension == 3]


Arrangement = Literal["grid", "masked", "scattered"]
_BYTES_PER_SAMPLE = {"grid": (1900, 3500), "masked": (6000, 4000), "scattered": (600, 1000)}
_SCATTERED = ((0, 14_000, 100_000), (500 * 2**20, 15_000, 40_000))
"""In 2D and in 3D: the bytes of any fit, those for each point in it, and the most that it takes."""


def frame_memory(arrangement: Arrangement, dimension: int, samples: int) -> int:
    """Return the estimate for the Helmholtz decomposition of one frame, or of a series of them."""
    size = samples * _BYTES_PER_SAMPLE[arrangement][dimension == 3]
    if arrangement == "scattered":
        least, each, most = _SCATTERED[dimension == 3]
        size += least + each * min(samples, most)
    return size
