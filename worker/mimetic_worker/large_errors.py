"""The warning of a large error estimate: how large, where the error sits, and what to change."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from mimetic_engine.errors import place, warn
from mimetic_engine.estimates.estimate import Estimate
from mimetic_engine.geometry.mesh import Mesh

WARNING_LEVEL = 1e-2
LARGE_ERROR = "the estimated relative error is"
"""How the warning begins."""
_SLOW_DECAY = 0.5


def warn_if_large(estimate: Estimate, mesh: Mesh) -> None:
    """Warn of an estimate above `WARNING_LEVEL`."""
    if estimate.value <= WARNING_LEVEL:
        return
    shares = estimate.by_element**2
    order = np.argsort(-shares)
    most = int(np.searchsorted(np.cumsum(shares[order]), 0.8 * shares.sum())) + 1
    worst = place(mesh.geometry.point(int(order[0])))
    confined = most <= mesh.element_count / 4
    if confined:
        others = f" and {most - 1:,} more" if most > 1 else ""
        where = f"Most of it arises in the element at {worst}{others}"
    else:
        where = f"It is spread over the mesh, and largest in the element at {worst}"
    if estimate.cause == "samples":
        where = f"Most of it is noise in the samples, which is largest in the element at {worst}"
        remedy = "use denser or less noisy samples"
    elif estimate.cause == "steps":
        where, remedy = "Most of it comes from the time steps", "take shorter ones"
    elif estimate.cause == "waves":
        remedy = "waves, above all near a resonance, need a higher `order`"
    elif confined and estimate.decay[order[0]] > _SLOW_DECAY:
        remedy = "refine or grade the mesh toward that place, where a higher order gains little"
    else:
        remedy = "raise `order`, or refine the mesh"
    warn(_sentences(estimate.value, where, remedy))


def flow_warnings(summary: Mapping[str, Any]) -> list[str]:
    """Return the warning, if any, that the estimate in a `helmholtz` summary calls for."""
    value = summary.get("estimate") or 0.0
    return [_sentences(value, *flow_diagnosis(summary))] if value > WARNING_LEVEL else []


def flow_diagnosis(summary: Mapping[str, Any]) -> tuple[str, str]:
    """Say where the error of a `helmholtz` job sits, and what would lessen it."""
    if summary["noise"]["field"] > summary["estimate"] * summary["rms"]["field"] / 2:
        where = "Most of it is the scatter of the samples, all over the domain, that the fit keeps"
        return where, "use denser or less noisy samples"
    worst = summary["least_resolved"]
    where = "Most of it is unresolved detail" + (f", as at {place(worst)}" if worst else "")
    if summary["samples"]["layout"] == "mesh":
        return where, "raise `order`, or refine the mesh there"
    return where, "use denser samples"


def _sentences(value: float, where: str, remedy: str) -> str:
    size = f"{value:.2g}" if value < 1 else "1 or more, so no digit is reliable"
    return f"{LARGE_ERROR} {size}. {where}; {remedy}"
