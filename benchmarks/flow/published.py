"""The published values of the flow benchmarks, and how both sides read theirs off."""

from collections.abc import Callable
from typing import Any

import numpy as np

PUBLISHED = {
    # Botella and Peyret (1998). The velocities are the extremes along the two centre lines.
    "cavity_100": {"u_min": -0.2140424, "v_max": 0.1795728, "v_min": -0.2538030},
    "cavity": {
        "psi": -0.1189366,
        "omega": -2.067753,
        "u_min": -0.3885698,
        "v_max": 0.3769447,
        "v_min": -0.5270771,
    },
    # Schäfer and Turek's 2D-1, by Nabh (1998).
    "cylinder": {"drag": 5.57953523384, "lift": 0.010618948146, "pressure_drop": 0.11752016697},
    # Their 2D-3, by John (2004).
    "shedding": {"max_drag": 2.950921575, "max_lift": 0.47795, "pressure_drop": -0.1116},
    # Their 3D-1Z, by Braack and Richter (2006).
    "cylinder_3d": {"drag": 6.185333, "lift": 0.009401},
    # Gartling (1990): where the flow leaves and meets the walls.
    "step": {"lower": 6.10, "upper_start": 4.85, "upper_end": 10.48},
}


def worst_error(case: str, answer: dict[str, float]) -> float:
    """Return the largest relative error among a case's values."""
    return max(abs(answer[name] / value - 1) for name, value in PUBLISHED[case].items())


def peak(values: list[float]) -> float:
    """Return the largest value of a series with equal steps, from the parabola through three."""
    i = max(range(len(values)), key=values.__getitem__)
    if not 0 < i < len(values) - 1:
        return values[i]
    before, top, after = values[i - 1 : i + 2]
    return top - (before - after) ** 2 / (8 * (before - 2 * top + after))


def least(values: Callable[[Any], Any], low: float, high: float) -> float:
    """Return the least value on an interval, by zooming in on it."""
    for _ in range(2):
        places = np.linspace(low, high, 201)
        found = values(places)
        i = int(found.argmin())
        low, high = places[max(i - 1, 0)], places[min(i + 1, 200)]
    return float(found[i])
