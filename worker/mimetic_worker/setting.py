"""What every handler starts from: the job's mesh and complex, and its formulas and forms."""

import math
import warnings
from collections.abc import Callable, Sequence
from copy import copy
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from mimetic_engine.arrays import Array
from mimetic_engine.errors import InputError, warn
from mimetic_engine.forms.complex import DeRhamComplex
from mimetic_engine.forms.form import Form
from mimetic_engine.formula.derivative import without_round_off
from mimetic_engine.formula.field import FormulaField
from mimetic_engine.formula.graph import TIME, Node, ordered
from mimetic_engine.formula.scope import SPACE, Scope
from mimetic_engine.geometry.distortion import NOT_CONVERGENT, defeats_lowest_order
from mimetic_engine.geometry.maps import stacked
from mimetic_engine.geometry.mesh import Mesh
from mimetic_engine.geometry.revolution import NOT_CONVERGENT_AT_AXIS
from mimetic_engine.linalg.tensors import LARGE_NODES
from mimetic_worker.blame import blaming
from mimetic_worker.cochains import read_cochain
from mimetic_worker.cutting import following, warn_of_rough_regions
from mimetic_worker.meshing import adapted_mesh, build_mesh, domain_of
from mimetic_worker.specs.adaptation import Adaptation
from mimetic_worker.specs.base import pointer
from mimetic_worker.specs.checker import Checker, Domain, located
from mimetic_worker.specs.forms import FormLike, ImpliedForm, components
from mimetic_worker.specs.job import MeshJob
from mimetic_worker.specs.limits import Limits
from mimetic_worker.specs.meshes import Box, SamplesMesh
from mimetic_worker.specs.walk import find

if TYPE_CHECKING:
    from mimetic_worker.samples import Loaded

_LARGEST_DENOISED = 500


class Setting:
    """Builds a job's mesh, checks the job against it, and only then builds the complex.

    Each `at` is the JSON pointer of the field that is being used, for errors.
    """

    goal: float | None = None
    """The tolerance, in a search for one."""

    def __init__(
        self,
        job: MeshJob,
        resolve: Callable[[str], Path],
        progress: Callable[[float, str], None],
        limits: Limits,
        out: Path | None = None,
        deadline: float = math.inf,
    ) -> None:
        self.out = out
        """The folder of the artifacts, for those that are written as the job runs."""
        self.tolerance = job.tolerance
        """That of the job as it was given, which the settings of a search keep."""
        self.deadline = deadline
        """When a run in time must stop to keep its results, on the monotonic clock."""
        self.job = job
        self.resolve = resolve
        self.progress = progress
        self.limits = limits
        self.scope = Scope(
            job.define,
            max_depth=limits.max_formula_depth,
            max_length=limits.max_formula_length,
            time=job.runs_in_time,
        )
        self.samples: dict[str, Loaded] = {}
        """The files of samples that have been read, by the pointer of their form."""
        with blaming("/mesh"):
            if isinstance(job.mesh, Box) and not job.has_cochain and not job.mesh.adapt:
                materials = [self.scope.parse(formula) for formula in job.materials()]
                self.job = job = job.model_copy(
                    update={"mesh": following(job.mesh, materials, self.scope)}
                )
            if isinstance(job.mesh, Box):
                warn_of_rough_regions(job.mesh, self.scope)
            with warnings.catch_warnings():
                if job.family == "azimuthal":  # These forms lose nothing at a pole on the axis.
                    warnings.filterwarnings("ignore", r"element \d+ is degenerate at \(0, ")
                mesh = self._coarse_mesh()
            self.job = job = _at_convergent_order(job, mesh)
            self._admit(domain_of(mesh))
            mesh = adapted_mesh(mesh, job.mesh.adapt, self._admit)
            self.mesh: Mesh = mesh.refine(job.mesh.refine) if job.mesh.refine else mesh
            with blaming("/axisymmetric"):
                self.mesh = self.mesh.revolved(job.family)
            self.complex = DeRhamComplex(self.mesh, job.order)
        self.coordinates = SPACE[: self.mesh.space_dimension]
        self.large = self.complex.cells[0] >= LARGE_NODES

    def at_order(self, order: int) -> "Setting":
        """Return the setting on the same mesh at another order. It reports no progress."""
        twin = copy(self)
        twin.job = self.job.model_copy(update={"order": order})
        twin.complex, twin.progress = DeRhamComplex(self.mesh, order), lambda *_: None
        return twin

    def at_time(self, time: float) -> "Setting":
        """Return the setting in whose formulas `t` is a number."""
        twin = copy(self)
        twin.scope = self.scope.at(time)
        return twin

    def adapted(self, order: int, changes: Sequence[Adaptation] = ()) -> "Setting":
        """Return the setting of the job that has this order, and its mesh changed further.

        Raises:
            InputError: That job is past a limit.
        """
        twin, spec = copy(self), self.job.mesh
        if changes:
            refined = [Adaptation(refine=spec.refine)] if spec.refine else []
            spec = spec.model_copy(update={"refine": 0, "adapt": [*spec.adapt, *refined, *changes]})
        twin.job = self.job.model_copy(update={"order": order, "mesh": spec, "tolerance": None})
        twin.mesh = adapted_mesh(self.mesh, changes, twin._admit)
        coarse = twin.mesh.element_count >> (spec.refine * twin.mesh.dimension)
        twin._admit(replace(domain_of(twin.mesh), elements=coarse))
        twin.complex, twin.progress = DeRhamComplex(twin.mesh, order), lambda *_: None
        twin.large = twin.complex.cells[0] >= LARGE_NODES
        return twin

    def _admit(self, domain: Domain) -> None:
        checker = Checker(self.limits)
        self.job.check(checker, domain=domain)
        checker.finish()

    @property
    def tied_to_order(self) -> bool:
        """Whether a form is a cochain or a fit, which would be another form at another order."""
        return bool(self.samples) or self.job.has_cochain

    def formulas(self, at: str, formulas: str | float | list[str | float]) -> FormulaField:
        """The field with these components."""
        pointers, texts = zip(*located(at, formulas), strict=True)
        nodes = [self._denoised(self.scope.parse(text, self.coordinates)) for text in texts]
        return FormulaField(nodes, self.coordinates, pointers=pointers, compiled=self.large)

    def _denoised(self, node: Node) -> Node:
        """Return a formula whose terms cancel to round-off as one that is exactly zero there."""
        operations = [each.operation for each in ordered([node])]
        if len(operations) > _LARGEST_DENOISED or {"+", "-"}.isdisjoint(operations):
            return node
        if TIME in node.variables:
            return node
        cleaned = without_round_off(node, always=True)
        field = FormulaField([node, cleaned], self.coordinates)
        plain, clean = np.broadcast_arrays(*field.unchecked(*self._probes))
        return cleaned if np.count_nonzero(plain) > 2 * np.count_nonzero(clean) else node

    @cached_property
    def _probes(self) -> Array:
        """A few dozen points in general position, as `(coordinate, point)`."""
        random, mesh = np.random.default_rng(0), self.mesh
        elements = random.integers(mesh.element_count, size=48)
        axes = list(random.uniform(-1, 1, (mesh.dimension, 1, len(elements))))
        return stacked(mesh.geometry.position(elements, axes), axes, len(elements))[:, 0]

    def field(self, at: str, form: FormLike) -> FormulaField | None:
        """A form's formulas; None if it is given by samples or as a cochain."""
        at, formulas = components(at, form)
        return None if formulas is None else self.formulas(at, formulas)

    def form(self, at: str, form: FormLike, degree: int, array: str | None = None) -> Form:
        """A form on the job's complex, however it is given. `array` is its name in an archive."""
        if isinstance(form, ImpliedForm) and form.samples is not None:
            with blaming(pointer(at, "samples")):
                return self._load(at, form, degree, self.mesh.dimension).fit(self.complex)
        if isinstance(form, ImpliedForm) and form.cochain is not None:
            with blaming(pointer(at, "cochain")):
                count = self.complex.cells[degree]
                cochain = read_cochain(form.cochain, self.resolve, degree, count, array)
                return self.complex.form(degree, cochain)
        with blaming(components(at, form)[0]):
            return self.complex.reduce(degree, self.formulas(*components(at, form)))

    def _coarse_mesh(self) -> Mesh:
        if not isinstance(self.job.mesh, SamplesMesh):
            return build_mesh(self.job.mesh, self.job.order, self.scope, self.resolve)
        at, form = next(found for found in find(self.job, ImpliedForm) if found[1].samples)
        degree = getattr(self.job, "degree", 1) if form.degree is None else form.degree
        with blaming(pointer(at, "samples")):
            return self._load(at, form, degree, None).mesh()

    def _load(self, at: str, form: ImpliedForm, degree: int, dimension: int | None) -> "Loaded":
        from mimetic_worker.samples import load

        if form.samples is None:
            raise InputError("the form has no samples", at)
        if at not in self.samples:
            self.samples[at] = load(form.samples, self.resolve, degree, dimension)
        return self.samples[at]


def _at_convergent_order(job: MeshJob, mesh: Mesh) -> MeshJob:
    """Return the job at order 2, where order 1 would not converge and nothing ties it to that."""
    if job.order > 1 or job.has_cochain or job.searches:
        return job
    at_axis = job.family == "azimuthal" and mesh.bounds[0, 0] < 1e-7 * mesh.bounds[0, 1]
    if not at_axis and not (job.needs_fluxes and defeats_lowest_order(mesh)):
        return job
    warn(f"{NOT_CONVERGENT_AT_AXIS if at_axis else NOT_CONVERGENT}, so order 2 was used")
    return job.model_copy(update={"order": 2})
