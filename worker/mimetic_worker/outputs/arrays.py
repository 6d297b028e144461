"""`arrays.npz`: each form's cochain, and what is needed to place it."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from mimetic_engine.arrays import Array
from mimetic_engine.forms.complex import DeRhamComplex
from mimetic_engine.forms.form import Form, sample_together
from mimetic_engine.polynomials import lobatto
from mimetic_engine.spaces.evaluation import by_element
from mimetic_worker.outcome import Outcome
from mimetic_worker.outputs import npz
from mimetic_worker.setting import Setting

FORMAT_VERSION = 1


def write(outcome: Outcome, setting: Setting, out: Path) -> list[str]:
    npz.save(out / "arrays.npz", _arrays(outcome, setting))
    return ["arrays.npz"]


def _arrays(outcome: Outcome, setting: Setting) -> Iterator[tuple[str, Any] | npz.Pieces]:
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
    points = np.empty((complex_.cells[0], complex_.mesh.space_dimension))
    yield _at_nodes(complex_, forms, points)
    yield "points", points
    n = complex_.mesh.dimension
    # A dual cochain follows the primal cells that its own cells cross.
    degrees = {n - form.degree if form.grid == "dual" else form.degree for form in forms.values()}
    for degree in sorted(degrees - {0}):
        yield f"cells_{degree}", complex_.cell_nodes(degree)


def _at_nodes(complex_: DeRhamComplex, forms: dict[str, Form], points: Array) -> npz.Pieces:
    """Return the forms' values and the coordinates at each element's nodes. They fill `points`."""
    mesh, cells = complex_.mesh, complex_.numbering(0).cells
    axes, owned = [lobatto(complex_.order)] * mesh.dimension, np.zeros(cells.shape, dtype=bool)
    owned.put(complex_.subdivision.places(0), True)
    row = np.dtype((np.void, points[0].nbytes))

    def compute(part: slice) -> list[Array]:
        at = by_element(mesh.geometry.position(part, axes), axes, part.stop - part.start)
        own = np.flatnonzero(owned[part])
        points.view(row).put(cells[part].take(own), at.view(row).take(own))
        return [*(sample_together(list(forms.values()), part, axes) if forms else ()), at]

    widths = {f"{name}_values": complex_.components(f.degree, f.proxy) for name, f in forms.items()}
    widths["element_points"] = mesh.space_dimension
    shapes = {name: (*cells.shape, width) for name, width in widths.items()}
    return npz.Pieces(shapes, compute, 2 * cells.shape[1])
