"""The building blocks of every spec, and errors that point at a field."""

import difflib
import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import reduce
from operator import or_
from typing import Annotated, Any, NoReturn, get_args

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Discriminator,
    Field,
    GetPydanticSchema,
    PlainSerializer,
    PlainValidator,
    Tag,
    ValidationError,
    WithJsonSchema,
    model_validator,
)
from pydantic_core import InitErrorDetails, PydanticCustomError, core_schema

from mimetic_engine.errors import InputError

MOST_ERRORS = 20
_MOST_NAMES = 10_000
_TAG = "\0"
"""Marks the names of a union's members, which pydantic puts into an error's location."""


class SpecError(InputError):
    """A job that is not valid. Each of `errors` has a `detail` and a JSON `pointer`."""

    def __init__(self, errors: Sequence[Mapping[str, str]]) -> None:
        self.errors = [
            {key: printable(text) for key, text in error.items()} for error in errors[:MOST_ERRORS]
        ]
        first, *others = self.errors
        lines = [first["detail"], *(f"{error['pointer']}: {error['detail']}" for error in others)]
        super().__init__("\n".join(lines), first["pointer"])

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.errors,)


def printable(text: str) -> str:
    """JSON can hold half a surrogate pair, which UTF-8 cannot."""
    return text.encode(errors="backslashreplace").decode()


def pointer(base: str, *steps: str | int) -> str:
    """The JSON pointer (RFC 6901) of a place below `base`."""
    return base + "".join("/" + str(s).replace("~", "~0").replace("/", "~1") for s in steps)


def unknown(what: str, name: object, known: Iterable[str]) -> str:
    """The message for a name that is not known, with the nearest one that is."""
    names, word = list(known), str(name)[:60]
    lowered = {candidate.lower(): candidate for candidate in names}
    close = difflib.get_close_matches(word.lower(), lowered, n=1)
    guess = f"did you mean '{lowered[close[0]]}'? " if close else ""
    choices = ", ".join(names[:30]) + ", …" * (len(names) > 30)
    remedy = f"{'Choose' if close else 'choose'} from: {choices}" if names else "there is none"
    return f"unknown {what} {printable(word)!r}; {guess}{remedy}"


def refuse(message: str, *steps: str | int) -> NoReturn:
    """Fail validation at `steps` below the value being validated."""
    _refuse_all([(message, steps)])


def _refuse_all(faults: Iterable[tuple[str, tuple[str | int, ...]]]) -> NoReturn:
    details = [
        InitErrorDetails(
            type=PydanticCustomError("refused", "{message}", {"message": printable(message)}),
            loc=tuple(printable(step) if isinstance(step, str) else step for step in steps),
            input=None,
        )
        for message, steps in faults
    ]
    raise ValidationError.from_exception_data("job", details)


def describe(error: ValidationError) -> SpecError:
    """Pydantic's errors in our words, at pointers into the user's own JSON."""
    errors = []
    for item in error.errors(include_url=False)[:MOST_ERRORS]:
        steps = [s for s in item["loc"] if not str(s).startswith(_TAG) and s != "[key]"]
        detail = item["msg"].replace("Input should", "must").replace(" after validation", "")
        if item["type"] == "missing":
            detail = f"the field '{steps[-1]}' is required"
        elif item["type"] in ("too_short", "too_long"):
            detail = "must have " + detail.partition("should have ")[2]
        elif item["type"] in ("model_type", "dict_type"):
            detail = "must be an object"
        errors.append({"detail": detail, "pointer": pointer("", *steps)})
    return SpecError(errors)


class Spec(BaseModel):
    """An immutable part of a job, which refuses fields that it does not know."""

    model_config = ConfigDict(extra="forbid", frozen=True, defer_build=True)

    @model_validator(mode="before")
    @classmethod
    def _known_fields(cls, data: Any) -> Any:
        if isinstance(data, dict):
            strays = [key for key in data if key not in cls.model_fields][:MOST_ERRORS]
            if strays:
                _refuse_all((unknown("field", key, cls.model_fields), (key,)) for key in strays)
            for key, value in data.items():
                if isinstance(value, dict) and len(value) > _MOST_NAMES:
                    refuse(f"{len(value)} names pass the limit of {_MOST_NAMES} in one object", key)
        return data


def either(choose: Callable[[Any], str], **members: Any) -> Any:
    """Annotates a union: `choose` names the member that a value must be, or refuses it."""
    union = reduce(or_, (Annotated[member, Tag(_TAG + name)] for name, member in members.items()))

    def chosen(value: Any) -> Any:
        choose(value)  # A refusal from within a discriminator would lose its location.
        return value

    tag = Discriminator(lambda value: _TAG + choose(value))
    tagged = Annotated[union, tag, BeforeValidator(chosen)]  # type: ignore[valid-type]
    return GetPydanticSchema(lambda _, handler: handler.generate_schema(tagged))


def members_by(key: str, union: Any) -> dict[str, Any]:
    """The specs of a union, by the word in their field `key`."""
    return {get_args(spec.model_fields[key].annotation)[0]: spec for spec in get_args(union)}


def named_by(key: str, what: str, names: Iterable[str]) -> Callable[[Any], str]:
    """Chooses the member of a union by an object's field `key`."""
    known = list(names)

    def choose(value: Any) -> str:
        if isinstance(value, Spec):
            return getattr(value, key)
        if not isinstance(value, dict):
            refuse(f"must be an object with a '{key}'")
        if key not in value:
            refuse(f"the field '{key}' is required; choose from: {', '.join(known)}", key)
        if value[key] not in known:
            refuse(unknown(what, _brief(value[key]), known), key)
        return value[key]

    return choose


def shape(value: Any) -> str:
    """Chooses the member of a union by its JSON type: `object`, `list` or `scalar`."""
    if isinstance(value, dict | Spec):
        return "object"
    return "list" if isinstance(value, list | tuple) else "scalar"


def suggesting(what: str) -> Any:
    """Annotates a Literal, so that a wrong word is answered with the nearest right one."""

    def schema(source: Any, handler: Any) -> Any:
        def check(value: Any) -> Any:
            if value not in get_args(source):
                refuse(unknown(what, _brief(value), get_args(source)))
            return value

        return core_schema.no_info_before_validator_function(check, handler(source))

    return GetPydanticSchema(schema)


def _brief(value: Any) -> Any:
    return {"object": "{…}", "list": "[…]", "scalar": value}[shape(value)]


def _whole(value: Any) -> Any:
    return int(value) if isinstance(value, float) and value.is_integer() else value


def _formula(value: Any) -> str | float:
    if isinstance(value, str):
        return printable(value)
    if isinstance(value, bool) or not isinstance(value, int | float):
        refuse("must be a formula: a string or a number")
    if abs(value) > 1.7e308 or math.isnan(value):
        refuse("must be a finite number")
    return value


Number = Annotated[float, Field(strict=True, allow_inf_nan=False)]
Positive = Annotated[float, Field(strict=True, allow_inf_nan=False, gt=0)]
Flag = Annotated[bool, Field(strict=True)]
Natural = Annotated[int, Field(strict=True, ge=0, le=10**9), BeforeValidator(_whole)]
Count = Annotated[int, Field(strict=True, ge=1, le=10**9), BeforeValidator(_whole)]
Degree = Annotated[int, Field(strict=True, ge=0, le=3), BeforeValidator(_whole)]
Halvings = Annotated[int, Field(strict=True, ge=0, le=30), BeforeValidator(_whole)]
Formula = Annotated[
    str | float,
    PlainValidator(_formula),
    PlainSerializer(lambda value: value),
    WithJsonSchema({"anyOf": [{"type": "string"}, {"type": "number"}]}),
]
Point = Annotated[list[Number], Field(min_length=1, max_length=3, fail_fast=True)]
Vector = Annotated[list[Formula], Field(min_length=1, max_length=3)]
Formulas = Annotated[
    Formula | Vector,
    either(lambda value: "list" if shape(value) == "list" else "one", one=Formula, list=Vector),
]

Description = Annotated[
    str,
    Field(strict=True, max_length=2000, description="What the job is. It changes no result."),
    AfterValidator(printable),
]

SourceName = Annotated[str, Field(strict=True, min_length=1, max_length=4096)]


class Source(Spec):
    """A file. Every spec that names one derives from this."""

    source: SourceName = Field(
        description="A local path for the command line and the SDK; over HTTP, `file:<id>` for an "
        "upload or `job:<id>/<array>` for an earlier job's array."
    )

    def files(self, at: str) -> list[tuple[str, str]]:
        """The pointer and the value of each file, where `at` is this spec's own pointer."""
        at = pointer(at, "source")
        if isinstance(self.source, str):
            return [(at, self.source)]
        return [(pointer(at, index), source) for index, source in enumerate(self.source)]
