"""List the interface of whichever Mimetic is imported. As a script, print the listing as JSON."""

import argparse
import dataclasses
import dis
import inspect
import json
from importlib import import_module

import mimetic_client
import mimetic_engine
from mimetic_server import cli
from mimetic_server.gateway.app import create_app
from mimetic_worker.service.settings import Settings
from mimetic_worker.specs import Limits, job_schema

DOCUMENTED = {
    "forms.chains": "boundary_of is_boundary is_cycle",
    "forms.complex": "DeRhamComplex",
    "forms.matrices": "codifferential_matrix hodge_matrix",
    "forms.pullback": "DomainMap",
    "geometry.builders": "annulus box",
    "geometry.shapes": "ball disk shell sphere torus",
    "io.meshes": "mesh_from_cells read_mesh",
    "polynomials": "edge extended_gauss gauss lobatto nodal",
    "problems.combinatorial": "combinatorial_harmonics decompose_combinatorial",
    "problems.coprojected": "decompose_projected",
    "problems.decomposition": "decompose decompose_five",
    "problems.potential": "potential",
    "problems.spectrum": "poincare_constant",
}
"""The engine's modules that a release's manual or examples name, with the names in them."""

_OPERATORS = {
    f"__{name}__"
    for group in (
        "add sub mul rmul truediv neg matmul call getitem iter len contains",
        "enter exit aenter aexit aiter await",
    )
    for name in group.split()
}
_PROSE = ("description", "title", "examples", "discriminator", "$schema")


def listing(folder):
    """Return the whole interface as plain data. The gateway may keep files in `folder`."""
    settings = Settings(redis_url="redis://127.0.0.1:1", data_dir=folder)  # It is never started.
    openapi, job = create_app(settings, Limits()).openapi(), job_schema()
    parts = {
        "python": _python(),
        "commands": dict(_commands()),
        "settings": {
            f"MIMETIC_{field.name.upper()}": {}
            for kind in (Settings, Limits)
            for field in dataclasses.fields(kind)
        },
        "routes": dict(_routes(openapi)),
        "route_models": {n: _bare(s) for n, s in openapi["components"]["schemas"].items()},
        "job": _bare({key: value for key, value in job.items() if key != "$defs"}),
        "job_models": {name: _bare(schema) for name, schema in job["$defs"].items()},
    }
    return json.loads(json.dumps(parts))


def _python():
    named = {
        f"{package.__name__}.{name}": getattr(package, name)
        for package in (mimetic_engine, mimetic_client)
        for name in package.__all__
    }
    entries = {}
    for path, names in DOCUMENTED.items():
        module = import_module(f"mimetic_engine.{path}")
        for name in names.split():
            entries[f"{module.__name__}.{name}"] = describe(getattr(module, name))
    for name, thing in named.items():
        entries[name] = describe(thing)
    instances = _instances()
    for name, thing in (named | instances).items():
        if name in instances or inspect.isclass(thing):
            entries |= {f"{name}.{member}": entry for member, entry in members(thing).items()}
    return dict(sorted(entries.items()))


def _instances():
    """Return the objects that users get from calls, named by the call and not by their class."""
    engine = mimetic_engine
    c = engine.DeRhamComplex(engine.annulus(elements=(1, 4)), order=2)
    a = c.reduce(1, lambda x, y: (x, y))
    coprojected = import_module("mimetic_engine.problems.coprojected")
    return {
        "mimetic_engine.Mesh": c.mesh,
        "mimetic_engine.DeRhamComplex": c,
        "mimetic_engine.Form": a,
        "c.dual": c.dual,
        "c.boundary()": c.boundary(),
        "c.generators()": c.generators(1),
        "boundary_loops()[0]": engine.boundary_loops(a)[0],
        "decompose()": engine.decompose(a),
        "decompose_combinatorial()": engine.decompose_combinatorial(a),
        "decompose_five()": engine.decompose_five(a),
        "decompose_projected()": coprojected.decompose_projected(a.to("dual")),
        "eigenmodes()": engine.eigenmodes(c, 0, 2),
        "formula_field()": engine.formula_field("x"),
        "harmonic_forms()": engine.harmonic_forms(c, 1),
        "potential()": engine.potential(c.reduce(0, lambda x, y: x).d()),
        "solve()": engine.solve(c, 0, lambda x, y: 1.0, boundary="relative"),
        "stokes()": engine.stokes(c, lambda x, y: (y, -x)),
        "read_samples()": inspect.signature(engine.read_samples, eval_str=True).return_annotation,
    }


def describe(thing):
    """Describe a function or a class by its parameters, and an exception by its bases too."""
    entry = {}
    if inspect.isclass(thing) and issubclass(thing, BaseException):
        entry["bases"] = sorted(base.__name__ for base in thing.__mro__[1:])
        if not inspect.isfunction(thing.__init__):
            return entry
    if inspect.iscoroutinefunction(thing):
        entry["awaited"] = True
    entry["parameters"] = [
        [p.name, p.kind.name.lower(), *([] if p.default is p.empty else [repr(p.default)])]
        for p in inspect.signature(thing).parameters.values()
        if p.name != "self"
    ]
    return entry


def members(thing):
    """Describe the public members of an object or a class, inherited ones included."""
    kind = thing if inspect.isclass(thing) else type(thing)
    names = set(dir(thing))
    for base in kind.__mro__:
        if inspect.isfunction(constructor := vars(base).get("__init__")):
            steps = dis.get_instructions(constructor)
            names |= {step.argval for step in steps if step.opname == "STORE_ATTR"}
    if dataclasses.is_dataclass(kind):
        names |= {field.name for field in dataclasses.fields(kind)}
    names -= set(dir(BaseException))
    if issubclass(kind, tuple):
        names -= {"__add__", "__mul__", "__rmul__", "count", "index"}
    found = {n: getattr(kind, n, None) for n in names if n[0] != "_" or n in _OPERATORS}
    return {
        name: describe(member) if inspect.isfunction(inspect.unwrap(_plain(member))) else {}
        for name, member in found.items()
    }


def _plain(member):
    return member.__func__ if inspect.ismethod(member) else member


def _commands():
    for name in (None, *cli.SUBCOMMANDS):
        parser = cli._parser(name)
        if name:
            (commands,) = (a for a in parser._actions if isinstance(a, argparse._SubParsersAction))
            parser = commands.choices[name]
        arguments, position = {}, 0
        for action in parser._actions:
            position += not action.option_strings
            for flag in action.option_strings or [f"argument {position}"]:
                arguments[flag] = {
                    "values": action.nargs,
                    "default": None if action.default is None else str(action.default),
                    "required": action.required,
                    "choices": None if action.choices is None else sorted(action.choices),
                }
        yield f"mimetic {name or ''}".strip(), arguments


def _routes(openapi):
    def contents(message):
        return {
            media: _bare(content.get("schema", {}))
            for media, content in message.get("content", {}).items()
        }

    for path, operations in openapi["paths"].items():
        for method, operation in operations.items():
            given = {f"{p['in']} {p['name']}": p for p in operation.get("parameters", [])}
            route = {
                "parameters": {
                    "properties": {name: _bare(p["schema"]) for name, p in given.items()},
                    "required": [name for name, p in given.items() if p.get("required")],
                },
                "body": contents(operation.get("requestBody", {})),
                "responses": {code: contents(r) for code, r in operation["responses"].items()},
            }
            yield f"{method.upper()} {path}", route


def _bare(schema):
    """Return a JSON Schema without its prose."""
    if isinstance(schema, list):
        return [_bare(item) for item in schema]
    if not isinstance(schema, dict):
        return schema
    bare = {key: _bare(value) for key, value in schema.items() if key not in _PROSE}
    if "properties" in schema:
        bare["properties"] = {name: _bare(value) for name, value in schema["properties"].items()}
    return bare | {key: schema[key] for key in ("default", "const", "enum") if key in schema}


if __name__ == "__main__":
    from pathlib import Path
    from tempfile import TemporaryDirectory

    with TemporaryDirectory() as scratch:
        sections = [
            f"{json.dumps(section)}: {{\n"
            + ",\n".join(f"  {json.dumps(key)}: {json.dumps(entry)}" for key, entry in part.items())
            + "\n}"
            for section, part in listing(Path(scratch)).items()
        ]
    print("{\n" + ",\n".join(sections) + "\n}")
