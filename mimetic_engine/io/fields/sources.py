"""What a source is, once its archives are opened: labelled arrays, a table, or several files."""

import os
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path, PurePosixPath
from typing import Any

import numpy as np

from mimetic_engine.errors import InputError
from mimetic_engine.io import archives
from mimetic_engine.io.fields.dataframes import is_dataframe
from mimetic_engine.io.fields.datasets import files
from mimetic_engine.io.fields.datasets.as_table import simplified
from mimetic_engine.io.fields.datasets.memory import from_objects, is_xarray
from mimetic_engine.io.fields.datasets.stored import Dataset
from mimetic_engine.io.fields.formats import is_table
from mimetic_engine.io.fields.table_flow import about
from mimetic_engine.io.paths import NamedPath, PathName, display_name, natural_key

_MESH = re.compile(r"(?i)\.(msh|su2|stl|inp)(\.gz)?$")


@dataclass(frozen=True)
class Source:
    """A source that is ready for its reader.

    Attributes:
        content: A `Dataset`; a list of sources in natural order; or what `table_flow` takes.
        name: The file, for messages; None for an object in memory or a list.
        depth: The number of archives that it lies in.
    """

    content: Any
    name: NamedPath | None = None
    depth: int = 0


def is_path(source: Any) -> bool:
    """Return whether this names a file."""
    return isinstance(source, str | os.PathLike)


def resolved(source: Any, depth: int = 0, simplify: bool = True) -> Source:
    """Find out what a source holds, by its contents. Of a list, no file is opened.

    Args:
        source: What `open_flow` takes.
        depth: The number of archives that it lies in.
        simplify: Whether arrays that make a table are given as one.
    """
    name = NamedPath("", display_name(source)) if is_path(source) else None
    with about(name):
        found = _file(source, depth) if name else Source(_object(source), None, depth)
    if isinstance(found.content, list) and len(found.content) == 1:
        return resolved(found.content[0], found.depth, simplify)
    with about(name):
        plain = simplify and isinstance(found.content, Dataset)
        return Source(simplified(found.content) if plain else found.content, name, found.depth)


def _object(source: Any) -> Any:
    if is_dataframe(source):
        return source
    if isinstance(source, Mapping) or is_xarray(source):
        return from_objects(source)
    if isinstance(source, np.ndarray) and source.dtype.kind not in "OU":
        names = source.dtype.names
        return from_objects({name: source[name] for name in names} if names else {"array": source})
    if isinstance(source, bytes) or not np.iterable(source):
        raise InputError(
            f"a {type(source).__name__} is no flow; give a path or several, a mapping of arrays, "
            "an xarray Dataset or a DataFrame"
        )
    items = list(source)
    if not items:
        raise InputError("the list of files is empty")
    if all(map(is_path, items)):
        return _in_order(items)
    if len(items) in (2, 3) and all(is_xarray(e) and not isinstance(e, Mapping) for e in items):
        return from_objects(dict(zip("uvw", items, strict=False)))
    if not all(isinstance(each, Mapping) or is_dataframe(each) or is_path(each) for each in items):
        raise InputError('give arrays by name, as in {"x": x, "y": y, "u": u, "v": v}')
    return items


def _in_order(paths: Sequence[PathName]) -> list[PathName]:
    names = [each.name if isinstance(each, NamedPath) else os.fspath(each) for each in paths]
    order = sorted(range(len(paths)), key=lambda index: natural_key(names[index]))
    return [paths[index] for index in order]


def _file(source: PathName, depth: int) -> Source:
    if re.match(r"[A-Za-z][\w+.-]+://", os.fspath(source)):
        raise InputError("a URL is never fetched; download the file, and give its path")
    path = Path(source)
    try:
        if is_table(source):
            return Source(source, None, depth)
        if path.is_dir():
            return Source(_data_files(_in_folder(path)), None, depth)
        if path.exists() and not path.is_file():
            raise InputError("this is a pipe or a device; save what it gives as a file")
        with path.open("rb") as file:
            head = file.read(files.HEAD)
    except OSError as error:
        raise InputError(f"cannot be read: {error.strerror}") from None
    if files.is_labelled(head):
        return Source(files.open_dataset(source, head), None, depth)
    if not head.startswith((archives.GZIP, *archives.ZIP)):
        return Source(source, None, depth)
    archives.check_nesting(depth)
    if head.startswith(archives.GZIP):
        return _file(archives.gunzipped(source), depth + 1)
    if files.is_npz(source):
        return Source(files.open_dataset(source, head), None, depth)
    archive = archives.ZipArchive(source)
    members = archive.files()
    if (inside := _entry([each.name for each in members])) is not None:
        return Source(archive.folder(display_name(source), inside), None, depth + 1)
    return Source(_data_files(members), None, depth + 1)


def _entry(names: Sequence[str]) -> str | None:
    """The OpenFOAM case or the ParaView collection among these files, if they make one."""
    cases = {m[1] for n in names if (m := re.match(r"(|.*/)constant/polyMesh/[^/]+$", n))}
    cases = {re.sub(r"processor\d+/$", "", case) for case in cases}
    entries = sorted(cases) or [name for name in names if name.lower().endswith(".pvd")]
    if len(entries) > 1:
        raise InputError(f"the archive holds {len(entries)} cases; zip each one alone")
    return str(PurePosixPath(entries[0])) if entries else None


def _in_folder(folder: Path) -> list[NamedPath]:
    paths = [each for each in folder.iterdir() if each.is_file() and each.name[0] != "."]
    for path in paths:
        if not path.resolve().is_relative_to(folder.resolve()):
            raise InputError(f"{path.name} is a link to outside this folder; list the files")
    collections = [each for each in paths if each.suffix.lower() == ".pvd"]
    return [NamedPath(path, path.name) for path in collections or paths]


def _data_files(members: list[NamedPath]) -> list[PathName]:
    if not members:
        raise InputError("there are no files in it")
    members = archives.without_notes(members)
    return _in_order([each for each in members if not _MESH.search(each.name)] or members)
