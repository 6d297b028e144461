"""Which variables are the components of a vector, and which vector is meant."""

import re
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

from mimetic_engine.errors import InputError, warn
from mimetic_engine.io.fields import flags
from mimetic_engine.io.fields.conventions import refuse_directions
from mimetic_engine.io.fields.datasets.roles import (
    Roles,
    dimension_axis,
    find_roles,
    is_time,
    split,
)
from mimetic_engine.io.fields.datasets.stored import Dataset, Stored, listed
from mimetic_engine.io.fields.names import families, key
from mimetic_engine.io.fields.table import quoted

_PLAIN = ("", "u", "velocity", "vel", "v", "uv", "uvw", "values", "vectors")
"""What is left of a velocity's name without its axis, the likeliest first."""
_USUAL = re.compile(
    r"\d*m?(?:wnd|wind|a|as|o|os|gosa?|g|geo|grd.*|water|cur|curr|current|bar|crt|"
    r"componentof(?:wind|current).*|)\d*m?"
)
"""Likewise for the short names of winds and currents."""
_VELOCITY = re.compile(
    r"(?!.*(?:stress|shear|flux|tendency|derivative|error| ))(?:.*wind|.*velocity)"
)
_WORDS = {
    word: axis
    for axis, words in enumerate(
        ("u x east eastward zonal", "v y north northward meridional", "w z upward vertical")
    )
    for word in words.split()
}
_IRREGULAR = {
    name: (stem, axis)
    for stem, names in (
        ("crt", "vozocrtx vomecrty"), ("os", "sozocrtx somecrty"), ("cur", "ewct nsct"),
        ("vel", "ue vn"), ("vel", "evel nvel"),
    )
    for axis, name in enumerate(names.split())
}  # fmt: skip
_MERIDIAN = re.compile(r"(?:[uv]|vel|velocity)(r|radial|z|x|axial)|(radial|axial)(?:vel|velocity)")
_NOT_FIELDS = re.compile(r"mask|mapfac|^e[123][uvtfw]|bnds|bounds|vertices", re.IGNORECASE)
_METRICS = re.compile(r"d[xy]", re.IGNORECASE)
"""On named dimensions these are the sizes of a model's cells; in plain arrays, displacements."""
_HOW = 'name the variables in `columns`, as in {"u": "U", "v": "V"}'


@dataclass(frozen=True)
class Vector:
    """A field that `field` may name.

    Attributes:
        label: What a message calls it.
        stem: What its components' names have in common.
        parts: Its components by axis, 0 for x or east.
    """

    label: str
    stem: str
    parts: Mapping[int, Stored]

    @property
    def first(self) -> Stored:
        """The component along the first axis."""
        return self.parts[min(self.parts)]

    @property
    def is_velocity(self) -> bool:
        """Whether its standard name, or else its name, is that of a velocity."""
        if standard := self.first.text("standard_name"):
            return bool(_VELOCITY.match(standard))
        return self.stem in _PLAIN or bool(_USUAL.fullmatch(self.stem))


def value_arrays(dataset: Dataset, roles: Roles) -> list[Stored]:
    """Return the variables that may hold a field."""
    places = {each.name.partition(":")[0] for _, each in roles}
    return [
        each
        for each in dataset.variables
        if each.numeric and each.size > 1 and each.name not in places
        and each.dims != (each.base,) and not (len(each.shape) == 1 and is_time(each))
        and not _NOT_FIELDS.search(each.base) and not flags.rule_for(key(each.base))
        and not each.base.startswith("typevector")
        and not (any(each.dims) and _METRICS.match(each.base))
    ]  # fmt: skip


def find_vectors(dataset: Dataset, roles: Roles) -> list[Vector]:
    """Return every vector that the names, the standard names or an axis of components make."""
    arrays = value_arrays(dataset, roles)
    vectors = list(_in_meridian(arrays)) if any(role == "r" for role, _ in roles) else []
    for spell in (_by_letters, _by_words, _by_standard_name):
        taken = {each for vector in vectors for each in vector.parts.values()}
        claims: dict[tuple[str, ...], dict[int, list[Stored]]] = defaultdict(dict)
        for each in arrays:
            for stem, scheme, axis in () if each in taken else spell(each):
                claims[stem, scheme, each.group].setdefault(axis, []).append(each)
        for (stem, *_), axes in claims.items():
            vectors += _vectors(stem, axes)
    taken = {each for vector in vectors for each in vector.parts.values()}
    for each in arrays:
        if each not in taken and (parts := _components(dataset, each)):
            vectors.append(Vector(each.name, key(each.base), parts))
    return list({tuple(vector.parts.values()): vector for vector in vectors}.values())


def _by_letters(variable: Stored) -> Iterator[tuple[str, str, int]]:
    if irregular := _IRREGULAR.get(key(variable.base)):
        yield irregular[0], "irregular", irregular[1]
        return
    for (stem, letters), axes in families([variable.base]).items():
        if letters != "0123":
            yield stem, letters, min(axes)
    if match := re.fullmatch(r"(\D+)([0-3])", key(variable.base)):
        yield match[1], "digits", int(match[2])


def _by_words(variable: Stored, name: str | None = None) -> Iterator[tuple[str, str, int]]:
    words = re.findall(r"[^\W_]+", (variable.base if name is None else name).casefold())
    if len(axes := {_WORDS[word] for word in words if word in _WORDS}) == 1:
        scheme = "grid" if {"x", "y", "z"} & set(words) else "earth"
        yield "".join(word for word in words if word not in _WORDS), scheme, axes.pop()


def _by_standard_name(variable: Stored) -> Iterator[tuple[str, str, int]]:
    return _by_words(variable, variable.text("standard_name"))


def _vectors(stem: str, axes: dict[int, list[Stored]]) -> Iterator[Vector]:
    """The vectors that these claims make. Where `u` and `U` compete, the case tells them apart."""
    if 3 in axes and 0 in axes:
        return
    shift = int(0 not in axes and all(each[0].base[-1].isdigit() for each in axes.values()))
    contested = any(len(each) > 1 for each in axes.values())
    for lower in (True, False) if contested else (None,):
        kept = {
            axis - shift: [v for v in each if lower in (None, v.base.islower())]
            for axis, each in sorted(axes.items())
        }
        parts = {axis: each[0] for axis, each in kept.items() if len(each) == 1}
        if parts:
            first = parts[min(parts)]
            parts = {a: each for a, each in parts.items() if len(each.shape) == len(first.shape)}
        if len(parts) > 1 and max(parts) < 3:
            plain = stem and not _USUAL.fullmatch(stem) and stem in key(first.base)
            yield Vector(first.group + stem if plain and not contested else first.name, stem, parts)


def _in_meridian(arrays: Sequence[Stored]) -> Iterator[Vector]:
    parts = {}
    for each in arrays:
        if match := _MERIDIAN.fullmatch(key(each.base)):
            parts[0 if (match[1] or match[2])[0] == "r" else 1] = each
    if len(parts) == 2:
        yield Vector(parts[0].name, "", dict(sorted(parts.items())))


def _components(dataset: Dataset, variable: Stored) -> dict[int, Stored]:
    """The components of an array of vectors, in the order that their dimension's labels give."""
    for dim, length in zip(variable.dims, variable.shape, strict=True):
        labels = dataset.named(dim, variable) if dim and length in (2, 3) else None
        if labels is not None and not labels.numeric and labels.shape == (length,):
            named = [replace(labels, name=str(word)) for word in labels.whole().astype(str)]
            axes = [
                min((a for *_, a in [*_by_words(n)] or _by_letters(n)), default=-1) for n in named
            ]
            if -1 not in axes and len(set(axes)) == length:
                return dict(sorted(zip(axes, split(variable, [dim]), strict=True)))
    if parts := split(variable):
        return dict(enumerate(parts))
    if dataset.format == "xarray" and key(variable.base) in _PLAIN[2:]:
        free = [dim for dim in variable.dims if dim and dimension_axis(dim) is None]
        return dict(enumerate(split(variable, [d for d in free if not dataset.named(d)])))
    return {}


def choose_vector(dataset: Dataset, roles: Roles, wanted: str | None) -> Vector:
    """Return the vector called `wanted`, or else the one velocity. Several are listed."""
    vectors = find_vectors(dataset, roles)
    wanted = wanted or dataset.attrs.get("_field")
    velocities = [each for each in vectors if each.is_velocity]
    if wanted is not None:
        choices = [[v for v in vectors if wanted in _names(v)]]
        choices += [[v for v in vectors if key(wanted) in map(key, _names(v))]]
        choices += [[v for v in vectors if key(wanted) == "velocity" and v.stem in _PLAIN[:2]]]
    elif len(velocities) > 1 and all(all(each.first.dims) for each in velocities):
        choices = [velocities]
    else:
        choices = [[v for v in vectors if v.stem == stem] for stem in _PLAIN]
        choices += [velocities, [v for v in vectors if "vel" in v.stem]]
        choices += [] if _lone_component(dataset, roles) else [vectors]
    if chosen := next((choice for choice in choices if len(choice) == 1), None):
        return chosen[0]
    if not any(choices) and (not vectors or _lone_component(dataset, roles)):
        return _last_resort(dataset, roles, wanted)
    problem = (
        "there are several vectors" if any(choices) else f"no vector is {quoted(wanted or '')}"
    )
    options = [
        f"{quoted(each.label)} ({', '.join(part.name[:40] for part in each.parts.values())})"
        for each in vectors[:20]
    ]
    raise InputError(f"{problem}; set `field` to one of {', '.join(options)}, or {_HOW}")


def _names(vector: Vector) -> list[str]:
    parts = [each.name for each in vector.parts.values()]
    names = [vector.label, vector.stem, vector.first.text("standard_name"), ",".join(parts[:2])]
    return [name for name in (*names, *parts, vector.first.group.rstrip("/")) if name]


def _lone_component(dataset: Dataset, roles: Roles) -> Stored | None:
    """A component of a velocity whose partner is not there."""
    paired = {each for vector in find_vectors(dataset, roles) for each in vector.parts.values()}
    for each in value_arrays(dataset, roles):
        for stem, scheme, axis in (*_by_letters(each), *_by_standard_name(each)):
            lone = each not in paired and axis < 2 and scheme != "digits"
            if lone and Vector("", stem, {0: each}).is_velocity:
                return each
    return None


def velocity_names(dataset: Dataset) -> frozenset[str]:
    """Return the names of the variables that are components of a velocity, paired or not."""
    return frozenset(
        each.name
        for each in value_arrays(dataset, find_roles(dataset))
        for stem, scheme, _ in (*_by_letters(each), *_by_words(each), *_by_standard_name(each))
        if scheme != "digits" and Vector("", stem, {0: each}).is_velocity
    )


def _last_resort(dataset: Dataset, roles: Roles, wanted: str | None) -> Vector:
    arrays = largest(value_arrays(dataset, roles))
    names = [each.name for each in arrays]
    if not arrays:
        raise InputError("there are no arrays of values")
    refuse_directions(names)
    lone = _lone_component(dataset, roles)
    if lone is not None and len(roles) == 1 == len(lone.shape):
        return Vector(lone.name, "", {0: lone})
    if lone is not None:
        raise InputError(
            f"{quoted(lone.name)} is one component, and the other is not among {listed(names)}; "
            f"give the file that holds it too, or {_HOW}"
        )
    if wanted is None and len(arrays) == len(roles) and not any(arrays[0].dims):
        warn(f"the arrays {listed(names)} were taken as the components")
        return Vector(names[0], "", dict(enumerate(arrays)))
    raise InputError(f"no vector was found among {listed(names)}; {_HOW}")


def largest(arrays: Sequence[Stored]) -> list[Stored]:
    """Return the arrays that have more than one dimension, or else the longest ones."""
    most = max((each.size for each in arrays), default=0)
    return [each for each in arrays if each.size == most or (all(each.dims) and each.dims[1:])]
