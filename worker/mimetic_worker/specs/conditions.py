"""Boundary conditions, as a job writes them."""

from collections.abc import Callable, Mapping
from typing import Annotated, Any, Literal, Self, TypeVar, get_args

from pydantic import Field, model_validator

from mimetic_engine.condition_names import (
    VECTOR_NAMES,
    ConditionName,
    TermName,
    WallName,
    refusal_inside,
    resolve,
    role,
)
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

Word = Annotated[Literal[ConditionName, TermName], suggesting("boundary condition")]
WallWord = Annotated[WallName, suggesting("boundary condition")]
WALL_WORDS = get_args(WallName)
_NEEDS_COEFFICIENT = "`robin` needs a `coefficient`, the h of −K grad u · n = h (u − value)"


class Condition(Spec):
    """A boundary condition with what it prescribes, which is zero where nothing is given."""

    type: Word
    data: FormLike | None = Field(None, description="The condition holds for u − data.")
    value: Formulas | None = Field(
        None, description="The given value, outward flux, normal derivative, source or vector."
    )
    coefficient: Formula | None = Field(
        None, description="For `robin`: the h of −K grad u · n = h (u − value)."
    )
    flux: Formula | None = Field(
        None, description="For `floating`: the total that leaves the domain there, a constant."
    )

    @model_validator(mode="after")
    def _one_datum(self) -> Self:
        if self.value is not None and self.type in ("absolute", "relative"):
            refuse(f"`{self.type}` takes `data`; for a plain value use the type `value`", "value")
        if self.value is not None and self.data is not None:
            refuse("give `value` or `data`, not both", "value")
        for name, owner in (("coefficient", "robin"), ("flux", "floating")):
            if getattr(self, name) is not None and self.type != owner:
                refuse(f"only the type `{owner}` takes a `{name}`", name)
        if self.type == "robin" and self.coefficient is None:
            refuse(_NEEDS_COEFFICIENT, "coefficient")
        if self.type == "floating" and self.value is not None:
            refuse("the value on a `floating` part is unknown; give its total `flux`", "value")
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


def check_boundary(checker: Checker, at: str, boundary: Any, degree: int) -> None:
    """Check conditions that only say which traces vanish."""
    domain = checker.domain
    if isinstance(boundary, Mapping):
        checker.names(at, "boundary", boundary, domain.boundaries)
    for here, condition in by_name(at, boundary, "absolute").values():
        if _has_meaning(checker, here, condition, degree, resolve):
            _refuse_data(checker, here, condition)


def check_conditions(
    checker: Checker, at: str, boundary: Any, degree: int, *, takes_data: bool = False
) -> None:
    """Check the conditions of an equation, on boundaries and on interfaces."""
    domain = checker.domain
    if isinstance(boundary, Mapping) and domain.boundaries is not None:
        checker.names(
            at, "boundary", boundary, dict.fromkeys([*domain.boundaries, *domain.interfaces])
        )
    for name, (here, given) in by_name(at, boundary, "absolute").items():
        if not _has_meaning(checker, here, given, degree, role):
            continue
        if given == "robin":
            checker.fail(here, _NEEDS_COEFFICIENT)
            continue
        condition = as_spec(Condition, given)
        inside = name in domain.interfaces and name not in (domain.boundaries or ())
        if inside and domain.dimension is not None:
            has_value = condition.value is not None
            if why := refusal_inside(condition.type, degree, domain.dimension, has_value=has_value):
                checker.fail(here, f"'{name}' lies inside the domain, and {why}")
        if condition.coefficient is not None:
            node = checker.formula(pointer(here, "coefficient"), condition.coefficient)
            if node is not None and node.number is not None and node.number < 0:
                detail = f"must not be negative, but is {node.number:g}"
                checker.fail(pointer(here, "coefficient"), detail)
        if takes_data:
            _check_data(checker, here, condition, degree)
        else:
            _refuse_data(checker, here, condition)


def _has_meaning(
    checker: Checker, at: str, condition: Any, degree: int, meaning: Callable[[str, int, int], str]
) -> bool:
    try:
        if checker.domain.dimension is not None:
            meaning(word_of(condition), degree, checker.domain.dimension)
    except InputError as error:
        checker.fail(at if isinstance(condition, str) else pointer(at, "type"), str(error))
        return False
    return True


def _refuse_data(checker: Checker, at: str, condition: Any) -> None:
    """Refuse any datum but a plain zero."""
    if any(getattr(condition, name, None) not in (None, 0) for name in ("data", "value", "flux")):
        checker.fail(at, "this kind of job takes conditions without data; leave the data out")


def _check_data(checker: Checker, at: str, condition: Condition, degree: int) -> None:
    domain, word = checker.domain, condition.type
    if condition.flux is not None:
        checker.constant(pointer(at, "flux"), condition.flux)
    if condition.data is not None:
        check_form(checker, pointer(at, "data"), condition.data, degree)
    elif condition.value is not None:
        vector = word in VECTOR_NAMES or (word == "source" and 0 != degree != domain.dimension)
        counts = domain.components(degree) if vector else (1,)
        checker.formulas(pointer(at, "value"), condition.value, counts, f"a given {word}")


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
