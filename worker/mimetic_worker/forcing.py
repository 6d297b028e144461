"""What drives a job's equation: its forcing, given or derived, and its point sources."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from mimetic_engine.arrays import Field
from mimetic_engine.errors import InputError
from mimetic_engine.formula.calculus import times
from mimetic_engine.formula.derivative import derivative
from mimetic_engine.formula.field import FormulaField
from mimetic_engine.formula.graph import ONE, TIME, ZERO, Node, ordered, substituted, total
from mimetic_engine.problems.sources import Forcing
from mimetic_worker.derived import Deriver, by_element
from mimetic_worker.marching import time_of
from mimetic_worker.materials import Materials, fields
from mimetic_worker.setting import Setting
from mimetic_worker.specs.materials import ComponentsByRegion

_DERIVED = "the forcing derived from the reference"


def sources_of(job: Any, setting: Setting) -> Any:
    """Return each point source's place and strength; if those change, a function of the time."""
    places = [each.at for each in job.sources]
    strengths = [setting.scope.parse(each.strength, (TIME,)) for each in job.sources]

    def at(time: float) -> list[tuple[list[float], float]]:
        values = [node.value for node in substituted(strengths, TIME, time)]
        return list(zip(places, values, strict=True))

    return at if any(node.variables for node in strengths) else at(0.0)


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
    # Each material has regions of its own, so the elements are sorted by all of them.
    density = fields(setting, "/mass", getattr(job, "mass", None))
    shares = [setting.mesh.on_regions(material or {}, None) for material in (*materials, density)]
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
    mass: FormulaField | None,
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
    parts = [terms, [rate * component for component in u]]
    if getattr(job, "velocity", None) is not None:
        if (velocity := deriver.setting.field("/velocity", job.velocity)) is None:
            message = "a forcing is derived only with a velocity in formulas; give `forcing`"
            raise InputError(message, "/velocity")
        parts.append(calculus.lie(k, velocity.components, u))
    if job.runs_in_time:
        for _ in range(2 if job.kind == "wave" else 1):
            u = [derivative(component, TIME) for component in u]
        parts.append(times(mass.components if mass else (ONE,), u))
    sums = [total(column) for column in zip(*parts, strict=True)]
    if job.runs_in_time and cancels(deriver, sums, [node for part in parts for node in part]):
        sums = [ZERO] * len(sums)
    return deriver.field(sums, _DERIVED)


def cancels(deriver: Deriver, sums: Sequence[Node], terms: Sequence[Node]) -> bool:
    """Tell whether the sums are the rounding of their terms, all over the mesh and the run."""
    setting = deriver.setting
    points = setting.mesh.points(np.array([-0.61, 0.37])).reshape(-1, setting.mesh.space_dimension)
    nodes, times = [*sums, *terms], [0.0]
    if any(node.operation == "where" for node in ordered(nodes)):
        return False
    if spec := getattr(setting.job, "time", None):
        time = time_of(spec, setting)
        times = (time.start + time.span * (np.arange(1, 17) * 0.618034 % 1)).tolist()
    for now in times:
        values = deriver.field(substituted(nodes, TIME, now), _DERIVED)(*points.T)
        sizes = [np.abs(value).max() for value in values]
        if max(sizes[: len(sums)]) > 1e-13 * max(sizes):
            return False
    return True
