"""A MkDocs hook that lists the public names, whose docstrings mkdocstrings then renders.

Both packages export lazily, so their names are found by importing them and not from the source.
"""

import inspect
import pkgutil
import re
import sys
from collections.abc import Iterable, Iterator
from importlib import import_module
from pathlib import Path
from types import ModuleType
from typing import Any

from mkdocs.config.defaults import MkDocsConfig
from mkdocs.structure.files import File, Files

import mimetic_client
import mimetic_engine

DOCS = Path(__file__).resolve().parents[2] / "docs"
LIBRARY_PAGES = ("engine.md", "paper.md")


def path_of(value: Any) -> str:
    """Return the dotted path at which a function or a class is defined."""
    return f"{value.__module__}.{value.__name__}"


def is_public(value: Any) -> bool:
    """Tell whether `value` is a function or class of the engine, with no leading underscore."""
    home = getattr(value, "__module__", None) or ""
    name = getattr(value, "__name__", "_")
    return callable(value) and home.startswith("mimetic_engine.") and not name.startswith("_")


def exported(package: ModuleType) -> list[Any]:
    """Return the objects in a package's `__all__`, sorted by name."""
    return [getattr(package, name) for name in sorted(package.__all__, key=str.lower)]


def paper_modules() -> dict[str, list[Any]]:
    """Return each module that the paper's page names, with the members named on the same line."""
    prefix = "mimetic_engine."
    modules = {found.name for found in pkgutil.walk_packages(mimetic_engine.__path__, prefix)}
    result: dict[str, list[Any]] = {}
    for line in (DOCS / "paper.md").read_text(encoding="utf-8").splitlines():
        code = " ".join(re.findall(r"`([^`]+)`", line))
        for dotted in re.findall(r"[\w.]+", code):
            path = prefix + dotted.removeprefix(prefix)
            path = path if path in modules else path.rpartition(".")[0]
            if path in modules:
                module = import_module(path)
                for word in re.findall(r"\w+", code):
                    value = getattr(module, word, None)
                    if is_public(value) and value not in result.setdefault(path, []):
                        result[path].append(value)
    return result


def annotations(value: Any, named: set[str]) -> Iterator[tuple[str, str]]:
    """Yield the module and the return annotation of a function, or of a class's `named` members."""
    members = [value]
    if inspect.isclass(value):
        members = [member for name, member in inspect.getmembers(value) if name in named]
    for member in members:
        function = getattr(member, "fget", None) or getattr(member, "func", member)  # properties
        if inspect.isfunction(function):
            yield function.__module__, str(function.__annotations__.get("return"))


def result_classes(values: Iterable[Any]) -> set[type]:
    """Return the engine's classes that `values` return.

    Of a class's methods only those in the manual count, which leaves out the engine's helpers.
    """
    manual = "".join((DOCS / page).read_text(encoding="utf-8") for page in LIBRARY_PAGES)
    named = {"__call__", *re.findall(r"[.`](\w+)[(`]", manual)}
    loaded = [module for name, module in sys.modules.items() if name.startswith("mimetic_engine.")]
    result = set()
    for home, annotation in (pair for value in values for pair in annotations(value, named)):
        # An annotation may be a string, a union or a list of results; its words cover all three.
        for word in re.findall(r"\w+", annotation):
            # A class that is imported for type checking alone is found in another module.
            found = (vars(module).get(word) for module in [sys.modules[home], *loaded])
            result.add(next(filter(inspect.isclass, found), None))
    return set(filter(is_public, result))


def entries(values: Iterable[Any], level: int = 2) -> str:
    """Return the Markdown that has mkdocstrings render each of `values`."""
    options = f"    options:\n      heading_level: {level}\n\n"
    return "".join(f"::: {path_of(value)}\n{options}" for value in values)


def package_page(package: ModuleType) -> str:
    """Return the page of a package: its docstring, then every name that it exports."""
    name = package.__name__
    docstring = f"::: {name}\n    options: {{members: false, show_root_heading: false, "
    docstring += "show_root_toc_entry: false}\n\n"
    return f"# {name}\n\n{docstring}{entries(exported(package))}"


def on_files(files: Files, config: MkDocsConfig) -> Files:
    """Add the pages of the API reference."""
    names, modules = exported(mimetic_engine), paper_modules()
    listed = [*names, *(value for members in modules.values() for value in members)]
    results = result_classes(listed) - set(listed)

    paper = "# The paper's modules\n\n[The paper's page](../paper.md) names these paths.\n\n"
    for path, members in sorted(modules.items()):
        links = [f"[`{value.__name__}`][{path_of(value)}]" for value in members]
        paper += f"## {path}\n\nIt holds {', '.join(links)}.\n\n"
        paper += entries([value for value in members if value not in names], level=3)
    pages = {
        "engine": package_page(mimetic_engine),
        "client": package_page(mimetic_client),
        "modules": paper,
        "results": "# Result classes\n\nThe engine's functions and methods return these. "
        "There is no need to import or construct them.\n\n"
        + entries(sorted(results, key=lambda found: found.__name__)),
    }
    for name, text in pages.items():
        files.append(File.generated(config, f"reference/{name}.md", content=text))
    return files
