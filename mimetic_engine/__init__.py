"""Mimetic spectral elements: exterior calculus on curved meshes, at any order.

The engine implements J. Kreeft, A. Palha and M. Gerritsma, *Mimetic framework on curvilinear
quadrilaterals of arbitrary order* (2011), arXiv:1111.4304.

The names in `__all__` are the library's interface. Each is imported when it is first used.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from mimetic_engine.errors import ConvergenceError as ConvergenceError
    from mimetic_engine.errors import InputError as InputError
    from mimetic_engine.errors import MeshError as MeshError
    from mimetic_engine.errors import MimeticError as MimeticError
    from mimetic_engine.errors import MimeticWarning as MimeticWarning
    from mimetic_engine.flows.helmholtz import helmholtz as helmholtz
    from mimetic_engine.forms.complex import DeRhamComplex as DeRhamComplex
    from mimetic_engine.forms.form import Form as Form
    from mimetic_engine.forms.pullback import DomainMap as DomainMap
    from mimetic_engine.formula.field import formula_field as formula_field
    from mimetic_engine.geometry.builders import Grading as Grading
    from mimetic_engine.geometry.builders import annulus as annulus
    from mimetic_engine.geometry.builders import box as box
    from mimetic_engine.geometry.mesh import Mesh as Mesh
    from mimetic_engine.geometry.shapes import ball as ball
    from mimetic_engine.geometry.shapes import disk as disk
    from mimetic_engine.geometry.shapes import shell as shell
    from mimetic_engine.geometry.shapes import sphere as sphere
    from mimetic_engine.geometry.shapes import torus as torus
    from mimetic_engine.io.fields.reader import read_samples as read_samples
    from mimetic_engine.io.meshes import mesh_from_cells as mesh_from_cells
    from mimetic_engine.io.meshes import read_mesh as read_mesh
    from mimetic_engine.io.vtu import write_vtu as write_vtu
    from mimetic_engine.plots.results import plot as plot
    from mimetic_engine.problems.combinatorial import (
        combinatorial_harmonics as combinatorial_harmonics,
    )
    from mimetic_engine.problems.combinatorial import (
        decompose_combinatorial as decompose_combinatorial,
    )
    from mimetic_engine.problems.conditions import Condition as Condition
    from mimetic_engine.problems.decomposition import Decomposer as Decomposer
    from mimetic_engine.problems.decomposition import decompose as decompose
    from mimetic_engine.problems.decomposition import decompose_five as decompose_five
    from mimetic_engine.problems.harmonic import harmonic_forms as harmonic_forms
    from mimetic_engine.problems.heat import evolve as evolve
    from mimetic_engine.problems.integrals import integrate as integrate
    from mimetic_engine.problems.laplace import HodgeLaplace as HodgeLaplace
    from mimetic_engine.problems.laplace import solve as solve
    from mimetic_engine.problems.loops import boundary_loops as boundary_loops
    from mimetic_engine.problems.navier_stokes.solve import navier_stokes as navier_stokes
    from mimetic_engine.problems.potential import potential as potential
    from mimetic_engine.problems.spectrum import eigenmodes as eigenmodes
    from mimetic_engine.problems.spectrum import poincare_constant as poincare_constant
    from mimetic_engine.problems.stokes import Stokes as Stokes
    from mimetic_engine.problems.stokes import stokes as stokes
    from mimetic_engine.problems.walls import Wall as Wall
    from mimetic_engine.problems.waves import wave as wave
    from mimetic_engine.samples.field import SampledField as SampledField

_NAMES = {
    "errors": ["ConvergenceError", "InputError", "MeshError", "MimeticError", "MimeticWarning"],
    "flows.helmholtz": ["helmholtz"],
    "forms.complex": ["DeRhamComplex"],
    "forms.form": ["Form"],
    "forms.pullback": ["DomainMap"],
    "geometry.builders": ["Grading", "annulus", "box"],
    "geometry.mesh": ["Mesh"],
    "geometry.shapes": ["ball", "disk", "shell", "sphere", "torus"],
    "formula.field": ["formula_field"],
    "io.meshes": ["mesh_from_cells", "read_mesh"],
    "samples.field": ["SampledField"],
    "io.fields.reader": ["read_samples"],
    "io.vtu": ["write_vtu"],
    "plots.results": ["plot"],
    "problems.combinatorial": ["combinatorial_harmonics", "decompose_combinatorial"],
    "problems.conditions": ["Condition"],
    "problems.decomposition": ["Decomposer", "decompose", "decompose_five"],
    "problems.harmonic": ["harmonic_forms"],
    "problems.integrals": ["integrate"],
    "problems.heat": ["evolve"],
    "problems.laplace": ["HodgeLaplace", "solve"],
    "problems.loops": ["boundary_loops"],
    "problems.navier_stokes.solve": ["navier_stokes"],
    "problems.potential": ["potential"],
    "problems.spectrum": ["eigenmodes", "poincare_constant"],
    "problems.stokes": ["Stokes", "stokes"],
    "problems.walls": ["Wall"],
    "problems.waves": ["wave"],
}
_MODULES = {name: module for module, names in _NAMES.items() for name in names}

__all__ = sorted(_MODULES)


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_MODULES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
