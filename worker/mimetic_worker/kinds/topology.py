"""The kind `topology`."""

from mimetic_engine.arrays import Array
from mimetic_engine.forms.complex import DeRhamComplex
from mimetic_engine.forms.form import Form
from mimetic_worker.outcome import Outcome
from mimetic_worker.setting import Setting
from mimetic_worker.specs.cohomology import Topology


def run(job: Topology, setting: Setting) -> Outcome:
    mesh, complex_ = setting.mesh, setting.complex
    summary = {
        "relative_betti": complex_.betti("relative"),
        "euler": sum((-1) ** k * count for k, count in enumerate(complex_.cells)),
        "orientable": mesh.orientable,
        "dual_cells": complex_.dual.counts,
        "dual_boundary_cells": complex_.dual.boundary_counts,
        "boundaries": {name: len(facets) for name, facets in mesh.boundaries.items()},
        "regions": {name: len(elements) for name, elements in mesh.regions.items()},
        "elements": mesh.element_count,
    }
    return Outcome(summary, more_forms=lambda: _forms(complex_), arrays=lambda: _cycles(complex_))


def _degrees(complex_: DeRhamComplex) -> list[int]:
    return [k for k, count in enumerate(complex_.betti()) if count]


def _forms(complex_: DeRhamComplex) -> dict[str, Form]:
    from mimetic_engine.problems.combinatorial import combinatorial_harmonics

    forms = {}
    for k in _degrees(complex_):
        cochains = {
            "generator": complex_.generators(k, "absolute").cochains.toarray(),
            "harmonic": combinatorial_harmonics(complex_, k),
        }
        for name, rows in cochains.items():
            forms.update({f"{name}_{k}_{i}": complex_.form(k, row) for i, row in enumerate(rows)})
    return forms


def _cycles(complex_: DeRhamComplex) -> dict[str, Array]:
    return {
        f"cycle_{k}_{i}": row
        for k in _degrees(complex_)
        for i, row in enumerate(complex_.generators(k, "absolute").chains.toarray())
    }
