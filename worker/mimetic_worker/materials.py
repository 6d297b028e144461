"""A job's data by region, as the engine takes them."""

import math
from typing import Any, NamedTuple

from mimetic_engine.formula.field import FormulaField
from mimetic_worker.blame import blaming
from mimetic_worker.setting import Setting
from mimetic_worker.specs.base import pointer
from mimetic_worker.specs.materials import by_region

Fields = dict[str, FormulaField]


def fields(setting: Setting, at: str, given: Any) -> Fields | None:
    """Return the fields of formulas, vectors or matrices by region name; None if not given."""

    def field(here: str, value: Any) -> FormulaField:
        if not (isinstance(value, list) and isinstance(value[0], list)):
            return setting.formulas(here, value)
        entries = {pointer(here, i, j): f for i, row in enumerate(value) for j, f in enumerate(row)}
        nodes = [setting.scope.parse(formula) for formula in entries.values()]
        return FormulaField(nodes, setting.coordinates, pointers=list(entries))

    found = {name: field(*own) for name, own in by_region(at, given).items()}
    if len(found) > 1:
        with blaming(at):  # Regions that overlap must agree.
            setting.mesh.on_regions(found, None)
    return found or None


class Materials(NamedTuple):
    """The materials of an equation, each by region name; None where the job has none."""

    coefficient: Fields | None
    reaction: Fields | None
    remanence: Fields | None


def materials_of(job: Any, setting: Setting) -> Materials:
    """Return the materials of a job that has those fields."""
    return Materials(*(fields(setting, f"/{n}", getattr(job, n)) for n in Materials._fields))


def as_reaction(reaction: Fields | None) -> float | Fields:
    """Return a reaction as a number, if it is the same one everywhere."""
    if reaction is None:
        return 0.0
    number = reaction["*"].components[0].number if set(reaction) == {"*"} else None
    return number if number is not None and math.isfinite(number) else reaction
