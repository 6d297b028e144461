"""Boundary conditions, as a job writes them."""

from collections.abc import Mapping
from typing import Annotated, Any, Self, TypeVar, get_args

from pydantic import Field, model_validator

from mimetic_engine.condition_names import VECTOR_NAMES, ConditionName, WallName, resolve
from mimetic_engine.errors import InputError
from mimetic_worker.specs.base import (
    Formula,
    Formulas,
    Spec,
    Vector,
    either,
    pointer,
    refuse,
    shape,
    suggesting,
)
from mimetic_worker.specs.checker import Checker
from mimetic_worker.specs.forms import FormLike, check_form

Word = Annotated[ConditionName, suggesting("boundary condition")]
WallWord = Annotated[WallName, suggesting("boundary condition")]
WALL_WORDS = get_args(WallName)


class Condition(Spec):
    """A boundary condition with what it prescribes, which is zero where nothing is given."""

    type: Word
    data: FormLike | None = Field(None, description="The condition holds for u − data.")
    value: Formulas | None = Field(
        None, description="The given value, outward flux, normal derivative or vector."
    )

    @model_validator(mode="after")
    def _one_datum(self) -> Self:
        if self.value is not None and self.type in ("absolute", "relative"):
            refuse(f"`{self.type}` takes `data`; for a plain value use the type `value`", "value")
        if self.value is not None and self.data is not None:
            refuse("give `value` or `data`, not both", "value")
        return self


class Wall(Spec):
    """A boundary condition of Stokes flow."""

    type: WallWord
    value: Vector | None = Field(None, description="The velocity, for the type `velocity`.")
    pressure: Formula | None = Field(None, description="For the type `outflow`; zero by default.")

    @model_validator(mode="after")
    def _fits_the_type(self) -> Self:
        for name, owner in (("value", "velocity"), ("pressure", "outflow")):
            if getattr(self, name) is not None and self.type != owner:
                refuse(f"only the type `{owner}` takes a `{name}`", name)
        return self


Spelt = TypeVar("Spelt", Condition, Wall)


def _spelling(value: Any) -> str:
    """A word, one condition as an object, or an object of conditions by name."""
    if isinstance(value, dict) and "type" not in value:
        return "named"
    return _single(value)


def _single(value: Any) -> str:
    return "object" if shape(value) == "object" else "word"


_Condition = Annotated[Word | Condition, either(_single, word=Word, object=Condition)]
Boundary = Annotated[
    Word | Condition | dict[str, _Condition],
    either(_spelling, word=Word, object=Condition, named=dict[str, _Condition]),
]
_Wall = Annotated[WallWord | Wall, either(_single, word=WallWord, object=Wall)]
Walls = Annotated[
    WallWord | Wall | dict[str, _Wall],
    either(_spelling, word=WallWord, object=Wall, named=dict[str, _Wall]),
]


def by_name(at: str, boundary: Any, default: str) -> dict[str, tuple[str, Any]]:
    """Each name's pointer and condition (a word or a spec), with `*` always among the names."""
    if not isinstance(boundary, Mapping):
        return {"*": (at, boundary)}
    named = {name: (pointer(at, name), condition) for name, condition in boundary.items()}
    return {**named, "*": named.get("*", (at, default))}


def as_spec(spec: type[Spelt], condition: Spelt | str) -> Spelt:
    return spec.model_validate({"type": condition}) if isinstance(condition, str) else condition


def word_of(condition: Any) -> str:
    return condition if isinstance(condition, str) else condition.type


def check_boundary(
    checker: Checker, at: str, boundary: Any, degree: int, *, takes_data: bool = False
) -> None:
    domain = checker.domain
    if isinstance(boundary, Mapping):
        checker.names(at, "boundary", boundary, domain.boundaries)
    for here, condition in by_name(at, boundary, "absolute").values():
        word = word_of(condition)
        try:
            if domain.dimension is not None:
                resolve(word, degree, domain.dimension)
        except InputError as error:
            checker.fail(here if isinstance(condition, str) else pointer(here, "type"), str(error))
            continue
        if isinstance(condition, str):
            continue
        if not takes_data and (condition.data is not None or condition.value is not None):
            checker.fail(here, "this kind of job takes conditions without data; give a word")
        elif condition.data is not None:
            check_form(checker, pointer(here, "data"), condition.data, degree)
        elif condition.value is not None:
            counts = domain.components(degree) if word in VECTOR_NAMES else (1,)
            checker.formulas(pointer(here, "value"), condition.value, counts, f"a given {word}")


def check_walls(checker: Checker, at: str, boundary: Any, *, derived: bool) -> None:
    """`derived` says that a reference supplies what the conditions leave out."""
    space = checker.domain.space
    if isinstance(boundary, Mapping):
        checker.names(at, "boundary", boundary, checker.domain.boundaries)
    for here, wall in by_name(at, boundary, "no_slip").values():
        wall = as_spec(Wall, wall)
        if wall.value is not None:
            counts = None if space is None else (space,)
            checker.formulas(pointer(here, "value"), wall.value, counts, "a velocity")
        elif wall.type == "velocity" and not derived:
            checker.fail(here, 'give the velocity: {"type": "velocity", "value": [formulas]}')
        if wall.pressure is not None:
            checker.formula(pointer(here, "pressure"), wall.pressure)
