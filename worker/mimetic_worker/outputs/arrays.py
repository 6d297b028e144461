"""`arrays.npz`: each form's cochain, and what is needed to place it."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

from mimetic_engine.forms.form import sample_together
from mimetic_engine.polynomials import lobatto
from mimetic_worker.outcome import Outcome
from mimetic_worker.outputs import npz
from mimetic_worker.setting import Setting

FORMAT_VERSION = 1


def write(outcome: Outcome, setting: Setting, out: Path) -> list[str]:
    npz.save(out / "arrays.npz", _arrays(outcome, setting))
    return ["arrays.npz"]


def _arrays(outcome: Outcome, setting: Setting) -> Iterator[tuple[str, Any]]:
    """What is at hand comes first, so that it is written while the rest is computed."""
    forms = outcome.all_forms
    complex_ = next((form.complex for form in forms.values()), setting.complex)
    yield "format_version", FORMAT_VERSION
    yield "order", complex_.order
    for name, form in forms.items():
        yield name, form.cochain
        yield f"{name}_degree", form.degree
        if form.grid == "dual":
            yield f"{name}_local", form.dual_integrals().T
    yield from outcome.arrays().items()
    nodes = lobatto(complex_.order)
    if forms:
        samples = sample_together(list(forms.values()), nodes)
        for name in forms:
            yield f"{name}_values", samples.pop(0)
    yield "element_points", (points := complex_.mesh.points(nodes))
    yield "points", complex_.at_nodes(points)
    n = complex_.mesh.dimension
    # A dual cochain follows the primal cells that its own cells cross.
    degrees = {n - form.degree if form.grid == "dual" else form.degree for form in forms.values()}
    for degree in sorted(degrees - {0}):
        yield f"cells_{degree}", complex_.cell_nodes(degree)
