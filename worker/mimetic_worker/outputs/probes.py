"""The result's forms at the job's `probes`."""

from collections.abc import Sequence

import numpy as np

from mimetic_engine.errors import place, warn
from mimetic_engine.geometry.snapping import snapped
from mimetic_worker.outcome import Outcome


def probe(
    outcome: Outcome, points: Sequence[Sequence[float]]
) -> dict[str, list[list[float] | None]]:
    """For each form, its components at each point; None at a point outside the domain."""
    if not points:
        return {}
    array = np.array(points, dtype=float)
    probes, places = {}, {}
    missed = np.zeros(len(array), dtype=bool)
    for name, form in outcome.all_forms.items():
        mesh = form.complex.mesh
        if id(mesh) not in places:
            places[id(mesh)] = snapped(mesh, array)
        values = form(places[id(mesh)]) + 0.0
        inside = np.asarray(np.isfinite(values).all(axis=1))
        probes[name] = [
            row if found else None for row, found in zip(values.tolist(), inside, strict=True)
        ]
        missed |= ~inside
    if missed.any():
        first, others = int(missed.argmax()), int(missed.sum()) - 1
        more = f", as are {others} more" if others else ""
        warn(f"probe {first} at {place(array[first])} is outside the domain{more}; it gives null")
    return probes
