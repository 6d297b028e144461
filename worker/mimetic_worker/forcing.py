"""What drives a job's equation: its forcing, given or derived, and its point sources."""

from typing import Any

import numpy as np

from mimetic_engine.arrays import Field
from mimetic_engine.formula.calculus import times
from mimetic_engine.formula.field import FormulaField
from mimetic_engine.formula.graph import ONE, ZERO
from mimetic_engine.problems.sources import Forcing
from mimetic_worker.derived import Deriver, by_element
from mimetic_worker.materials import Materials, fields
from mimetic_worker.setting import Setting
from mimetic_worker.specs.materials import ComponentsByRegion


def sources_of(job: Any, setting: Setting) -> list[tuple[list[float], float]]:
    """Return each point source's place and strength."""
    return [(each.at, setting.scope.parse(each.strength, ()).value) for each in job.sources]


def forcing_of(job: Any, setting: Setting, materials: Materials) -> Forcing:
    """Return a job's forcing, or else the one for which its reference is the solution."""
    if isinstance(job.forcing, ComponentsByRegion):
        return fields(setting, "/forcing", job.forcing)
    if job.forcing is not None:
        field = setting.field("/forcing", job.forcing)
        return field or setting.form("/forcing", job.forcing, job.degree)
    reference = None if job.reference is None else setting.field("/reference", job.reference)
    if reference is None:
        return None
    # Each material has regions of its own, so the elements are sorted by all three.
    shares = [setting.mesh.on_regions(material or {}, None) for material in materials]
    owners = np.zeros((setting.mesh.element_count, len(shares)), dtype=int)
    for column, own in zip(owners.T, shares, strict=True):
        for index, (elements, _) in enumerate(own):
            column[elements] = index
    choices, labels = (
        np.unique(owners, axis=0, return_inverse=True)
        if owners.any()
        else (owners[:1], owners[:, 0])
    )
    deriver = Deriver(setting, "/reference")
    parts = [
        (
            np.flatnonzero(labels.ravel() == label),
            _derived(
                job, deriver, reference, *(own[i][1] for own, i in zip(shares, choice, strict=True))
            ),
        )
        for label, choice in enumerate(choices)
    ]
    count = len(deriver.calculus.pulled_back(job.degree, reference.components))
    return parts[0][1] if len(parts) == 1 else by_element(setting, parts, count)


def _derived(
    job: Any,
    deriver: Deriver,
    reference: FormulaField,
    coefficient: FormulaField | None,
    reaction: FormulaField | None,
    remanence: FormulaField | None,
) -> Field:
    calculus, k = deriver.calculus, job.degree
    u = calculus.pulled_back(k, reference.components)
    material = coefficient.components if coefficient else (ONE,)
    terms = calculus.laplacian(k, u, material, curl_curl=job.operator == "curl_curl")
    if remanence is not None:
        field = times(material, remanence.components)
        scalar = k in (0, calculus.dimension)
        bound = [-calculus.divergence(field)] if scalar else calculus.codifferential(k + 1, field)
        terms = [a - b for a, b in zip(terms, bound, strict=True)]
    rate = reaction.components[0] if reaction else ZERO
    terms = [a + rate * b for a, b in zip(terms, u, strict=True)]
    return deriver.field(terms, "the forcing derived from the reference")
