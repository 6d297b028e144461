"""The order, and the refinement of a user's mesh, that hold the samples within a budget."""

import math

from mimetic_engine.samples.meshed.placing import Placed
from mimetic_engine.samples.meshed.sites import Sites, samples_across

_NODES = {1: 500_000, 2: 500_000, 3: 250_000}
"""By dimension: the most nodes that a choice of order or of refinement may lead to."""

_CUBIC_NODES = {1: 300_000, 2: 150_000, 3: 30_000}
"""Beyond these, a sample in each element gets order 2 and its patches recover the rest."""

_HIGHEST = {1: 12, 2: 12, 3: 6}
_NODES_PER_SAMPLE = 1.5
"""Along an axis. An element's nodes are furthest apart at its middle, by π/2 times their mean."""


def refinements(placed: Placed) -> int:
    """Return how often to halve the elements, so that the highest order holds their samples."""
    n, times = placed.mesh.dimension, 0
    if not (placed.elements >= 0).any():
        return 0
    wanted = _NODES_PER_SAMPLE * samples_across(placed)
    affordable = (_NODES[n] / placed.mesh.element_count) ** (1 / n)
    while _HIGHEST[n] * 2**times < min(wanted, affordable):
        times += 1
    return times


def order_for(sites: Sites) -> int:
    """Return the order whose nodes resolve the sites: 3 for one in each element, if affordable."""
    mesh, n = sites.mesh, sites.mesh.dimension
    if sites.follow_mesh:
        wanted = 3 if mesh.element_count * 3**n <= _CUBIC_NODES[n] else 2
    else:
        wanted = max(3, math.ceil(_NODES_PER_SAMPLE * samples_across(sites.placed)))
    affordable = int((_NODES[n] / mesh.element_count) ** (1 / n))
    return max(1, min(wanted, affordable, _HIGHEST[n]))
