"""The test for a velocity component whose sign is turned, as when y counts down an image."""

from collections.abc import Sequence

import numpy as np

from mimetic_engine.arrays import Array

SMALLER = {2: 0.6, 3: 0.2}
"""Turning a sign must cut the divergence's rms to this share of itself and of the vorticity's.

It depends on the dimension, since a plane cut through a solid flow has some divergence anyway.
"""

VARYING = 0.05
"""The least share of the velocity gradient's rms that the divergence's variation must have."""


def turned_sign(
    gradient: Array, weights: Array | None = None, names: Sequence[str] = ("u", "v", "w")
) -> str | None:
    """Return a warning if the flow has far less divergence with one component's sign turned.

    A potential flow with sources is good input, and turning a sign can make a nondivergent flow of
    it. So the flow as given must have vorticity, and a divergence that varies from place to place.

    Args:
        gradient: `(component, coordinate, point)`: the fitted flow's Cartesian derivatives.
        weights: `(point,)`: the area or volume that each point stands for; equal by default.
        names: The components' names.
    """
    dimension = min(gradient.shape[:2])
    gradient = gradient[:dimension, :dimension].reshape(dimension, dimension, -1)
    known = np.isfinite(gradient).all(axis=(0, 1))
    if dimension < 2 or known.sum() < 9:
        return None
    gradient = gradient[:, :, known]
    share = np.ones(known.sum()) if weights is None else np.abs(weights).ravel()[known]
    share = share / share.sum()

    def rms(values: Array) -> float:
        return float(np.sqrt(np.sum(values**2 @ share)))

    stretching = np.einsum("iip->ip", gradient)
    divergence = stretching.sum(axis=0)
    size, variation = rms(divergence), rms(divergence - divergence @ share)
    vorticity = rms(gradient - gradient.swapaxes(0, 1)) / np.sqrt(2)
    if variation <= VARYING * rms(gradient) or vorticity <= 0.02 * size:
        return None
    # In the plane either sign serves, and the vertical is the one that images turn.
    turned = {k: rms(divergence - 2 * stretching[k]) for k in range(dimension == 2, dimension)}
    best = min(turned, key=turned.__getitem__)
    # Where the vorticity is slight it may be noise, and then so is what the turn leaves.
    share_left = SMALLER[min(dimension, 3)] if vorticity > 0.2 * size else 0.1
    if turned[best] >= share_left * min(size, vorticity):
        return None
    name = names[best]
    return (
        f"The sign of {name} looks turned: the divergence's rms is {size:.3g}, and would be "
        f"{turned[best]:.3g} with −{name}. This happens when an axis counts down an image and the "
        f'velocity counts up. If so, set `flip` to ["{name}"].'
    )
