"""Compare two listings of the interface, and name each change that would break a program."""

from math import inf

_POSITIONAL = ("positional_only", "positional_or_keyword")
_LOWER = ("minimum", "exclusiveMinimum", "minItems", "minLength", "minProperties")
_UPPER = ("maximum", "exclusiveMaximum", "maxItems", "maxLength", "maxProperties")


def breaks(old, new):
    """Return a sentence for each thing that the listing `old` allows and `new` does not."""
    routes = _Schemas(old["route_models"], new["route_models"])
    job = _Schemas(old["job_models"], new["job_models"])
    return [
        *_each(old["python"], new["python"], "", python_breaks),
        *_each(old["commands"], new["commands"], "", _command_breaks),
        *_each(old["settings"], new["settings"], "", lambda *_: ()),
        *_each(old["routes"], new["routes"], "", routes.route_breaks),
        *job.breaks(old["job"], new["job"], "job"),
    ]


def _each(old, new, at, compare):
    for name, entry in old.items():
        if name in new:
            yield from compare(entry, new[name], f"{at} {name}".strip())
        else:
            yield f"{at} {name} is gone".strip()


def python_breaks(old, new, at):
    """Yield the breaks between two descriptions of a function, a class or an attribute."""
    for base in set(old.get("bases", ())) - set(new.get("bases", ())):
        yield f"{at} is no longer a {base}"
    if old.get("awaited") != new.get("awaited"):
        yield f"{at} changed between blocking and awaited"
    if ("parameters" in old) != ("parameters" in new) and "bases" not in old:
        yield f"{at} changed between a method and an attribute"
    elif "parameters" in old:
        yield from _parameter_breaks(old["parameters"], new.get("parameters", []), at)


def _parameter_breaks(old, new, at):
    places = {name: place for place, (name, *_) in enumerate(new)}
    for place, (name, kind, *default) in enumerate(old):
        if kind.startswith("var_"):
            kinds = [other for _, other, *_ in new]
            if kind not in kinds or (kind == "var_positional" and kinds.index(kind) != place):
                yield f"{at} no longer takes *{name} as it did"
        elif name not in places:
            yield f"{at} lost the argument {name}"
        else:
            _, new_kind, *new_default = new[places[name]]
            if new_kind not in (kind, "positional_or_keyword"):
                yield f"{at} takes {name} as {new_kind}"
            elif kind in _POSITIONAL and places[name] != place:
                yield f"{at} moved the argument {name}"
            if default and new_default != default:
                yield f"{at} changed the default of {name}"
    known = {name for name, *_ in old}
    for name, kind, *default in new:
        if name not in known and not default and not kind.startswith("var_"):
            yield f"{at} requires the new argument {name}"


def _command_breaks(old, new, at):
    yield from _each(old, new, at, _flag_breaks)
    for flag, entry in new.items():
        if entry["required"] and not old.get(flag, {}).get("required"):
            yield f"{at} requires {flag}"


def _flag_breaks(old, new, at):
    wider = {None: ("?", "+", "*"), "?": ("*",), "+": ("*",)}.get(old["values"], ())
    if new["values"] not in (old["values"], *wider):
        yield f"{at} takes another number of values"
    if new["default"] != old["default"] and not old["required"]:
        yield f"{at} changed its default"
    if new["choices"] and not set(old["choices"] or [None]) <= set(new["choices"]):
        yield f"{at} lost a choice"


class _Schemas:
    """Compares JSON Schemas by their structure, so that a model may be renamed."""

    def __init__(self, old_models, new_models):
        self.old_models, self.new_models = old_models, new_models

    def route_breaks(self, old, new, at):
        def answer(old, new, at):
            return _each(old, new, at, lambda *both: self.breaks(*both, sent=False))

        yield from self.breaks(old["parameters"], new["parameters"], at)
        yield from _each(old["body"], new["body"], at, self.breaks)
        yield from _each(old["responses"], new["responses"], at, answer)

    def breaks(self, old, new, at, sent=True):
        """Yield the breaks in a value that users send, or else in one that they receive."""
        if "default" in old and new.get("default", ...) != old["default"]:
            yield f"{at} changed its default"
        options = _alternatives(new, self.new_models)
        for was in _alternatives(old, self.old_models):
            tags = _tags(was)
            here = at + "".join(f"[{value}]" for value in tags.values())
            attempts = [
                list(self._narrowings(was, now, here, sent)) for now in options if _fits(was, now)
            ]
            lost = f"{here} no longer takes {was.get('const', was.get('type'))!r}"
            yield from min(attempts, key=len, default=[lost])

    def _narrowings(self, old, new, at, sent):
        def compare(old, new, at):
            return self.breaks(old, new, at, sent)

        yield from _each(old.get("properties", {}), new.get("properties", {}), at, compare)
        for key in ("items", "additionalProperties"):
            if isinstance(old.get(key), dict) and isinstance(new.get(key), dict):
                yield from compare(old[key], new[key], f"{at} *")
        for pair in zip(old.get("prefixItems", ()), new.get("prefixItems", ()), strict=False):
            yield from compare(*pair, f"{at} *")
        before, after = (set(schema.get("required", ())) for schema in (old, new))
        if not sent:
            yield from (f"{at} may leave out {name}" for name in before - after)
            return
        yield from (f"{at} requires {name}" for name in after - before)
        for keys, sign in ((_LOWER, -1), (_UPPER, 1)):
            for key in keys:
                if key in new and sign * new[key] < sign * old.get(key, sign * inf):
                    yield f"{at} has a tighter {key}"


def _alternatives(schema, models):
    """Return the plain schemas of which a value must match one, with one for each enum value."""
    if "$ref" in schema:
        return _alternatives(models[schema["$ref"].rpartition("/")[2]], models)
    if "enum" in schema:
        return [{"const": value, "type": schema.get("type")} for value in schema["enum"]]
    options = schema.get("anyOf") or schema.get("oneOf")
    if not options:
        return [schema]
    return [plain for option in options for plain in _alternatives(option, models)]


def _tags(schema):
    fields = schema.get("properties", {})
    return {
        name: fields[name]["const"] for name in ("kind", "type") if "const" in fields.get(name, {})
    }


def _fits(old, new):
    """Tell whether `new` is of the type and the kind that could stand for `old`."""
    types = (None, old.get("type"), "number" if old.get("type") == "integer" else None)
    return (
        new.get("type") in types
        and ("const" not in new or new["const"] == old.get("const", ...))
        and all(_tags(new).get(name, value) == value for name, value in _tags(old).items())
    )
