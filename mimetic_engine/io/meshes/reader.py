"""Reading a mesh file, whose format is known by its content or else by its ending."""

import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from os import PathLike
from pathlib import Path

from mimetic_engine.errors import InputError, MeshError
from mimetic_engine.geometry.mesh import Mesh
from mimetic_engine.io import archives
from mimetic_engine.io.claims import check_claim
from mimetic_engine.io.meshes.build import build_mesh
from mimetic_engine.io.meshes.formats import abaqus, gmsh, mfem, obj, others, su2, ucd, vtk
from mimetic_engine.io.meshes.raw import RawMesh, combined
from mimetic_engine.io.meshes.repair import uncollapsed
from mimetic_engine.io.paths import PathName, display_name
from mimetic_engine.io.text import decode, narrow
from mimetic_engine.io.vtk.reader import is_vtk

_HEAD = 1 << 16
_SIGNATURES: tuple[tuple[str, Callable[[bytes], RawMesh]], ...] = (
    (r"^[ \t]*\$(MeshFormat|NOD)[ \t]*$", gmsh.read),
    (r"\A\s*MFEM ", mfem.read),
    (r"^[ \t]*\*(heading|node|part|include)[ \t]*(,|$)", abaqus.read),
    (su2.SIGNATURE, su2.read),
    (ucd.SIGNATURE, ucd.read),
    (r"^[ \t]*v([ \t]+[-+.,\de]+){3}", obj.read),
)


def read_mesh(path: str | PathLike[str], *, merge: bool = True, periodic: bool = True) -> Mesh:
    """Read a mesh from a file, with its curved geometry and its named groups.

    The content decides the format, and the ending only where the content does not. No other file
    is ever opened.

    Args:
        path: A file of Gmsh, VTK, Abaqus, MFEM or another known format. It may be in a gzip or
            zip archive.
        merge: Whether to join cells whose facets coincide but do not share their vertices. Turn
            it off to keep a slit.
        periodic: Whether to apply the file's periodic links.

    Returns:
        The mesh. The file's groups are its `boundaries`, `interfaces` and `regions`.

    Raises:
        MeshError: If the file cannot be read, or its mesh cannot be used.
    """
    with about(path):
        return build_mesh(read_raw(path), merge=merge, periodic=periodic)


@contextmanager
def about(path: str | PathLike[str]) -> Iterator[None]:
    """Put the file's name in front of any complaint about it."""
    try:
        yield
    except InputError as error:
        kind = type(error) if isinstance(error, MeshError) else MeshError
        raise kind(f"{display_name(path)}: {error}") from None


class UnknownFormatError(MeshError):
    """The file holds no mesh, though it may hold something else."""


def is_mesh_only(path: Path) -> bool:
    """Return whether the file begins as a mesh does, in a format that holds no samples for us."""
    with path.open("rb") as file:
        data = file.read(_HEAD)
    other = others.by_content(data)
    return not is_vtk(data) and bool(_by_signature(data) or (other and other != "tecplot"))


def _by_signature(data: bytes) -> Callable[[bytes], RawMesh] | None:
    head = decode(data[:_HEAD])
    marked = (read for mark, read in _SIGNATURES if re.search(mark, head, re.I | re.MULTILINE))
    return next(marked, None)


def read_raw(path: PathName) -> RawMesh:
    """Parse a mesh file, which may be in an archive, into its points, cells and groups."""
    try:
        data, name = _unpacked(path)
    except OSError as error:
        raise MeshError(f"cannot be read: {error.strerror}") from None
    raw = combined(_parse(data, name))
    if not raw.blocks or raw.dimension == 0:
        # A cloud of points may still be a file of samples.
        raise (UnknownFormatError if is_vtk(data) else MeshError)(
            f"there are {len(raw.points):,} points but no elements; a mesh needs segments, "
            "faces or solids"
        )
    check_claim(sum(map(len, raw.cells)), "cells", archives.given_size(path))
    return uncollapsed(raw)


def _unpacked(path: PathName, depth: int = 0) -> tuple[bytes, str]:
    """The bytes and the name of the file, or of the one mesh in its archive."""
    with Path(path).open("rb") as file:
        head = file.read(4)
        if head.startswith(archives.ZIP) and display_name(path).lower().endswith(".npz"):
            raise UnknownFormatError("an NPZ file holds arrays, and no mesh")
        if not head.startswith((archives.GZIP, *archives.ZIP)):
            return head + file.read(), display_name(path).lower()
    try:
        archives.check_nesting(depth)
        if head.startswith(archives.GZIP):
            files = [archives.gunzipped(path)]
        else:
            files = archives.without_notes(archives.ZipArchive(path).files())
        if 1 < len(files) <= 3:
            files = [each for each in files if is_mesh_only(Path(each))] or files
        if len(files) == 1:
            return _unpacked(files[0], depth + 1)
    except InputError as error:
        raise (error if isinstance(error, MeshError) else MeshError(str(error))) from None
    raise UnknownFormatError(f"the archive holds {len(files)} files; zip the mesh alone")


def _parse(data: bytes, name: str) -> RawMesh:
    head = decode(data[:_HEAD])
    if not head.strip() and len(data) <= _HEAD:
        raise UnknownFormatError("the file is empty")
    if is_vtk(data):
        return vtk.read(data)
    if form := others.by_content(data):
        return others.read(data, form, name)
    if read := _by_signature(data):
        return read(narrow(data))
    ending = Path(name).suffix
    own = {
        ".inp": abaqus,
        ".obj": obj,
        ".ucd": ucd,
        ".avs": ucd,
        ".msh": gmsh,
        ".vtk": vtk,
        ".su2": su2,
    }
    if ending in own:
        return own[ending].read(narrow(data))
    if form := others.by_ending(ending):
        return others.read(data, form, name)
    if head.startswith("version https://git-lfs"):
        raise MeshError("this is a Git LFS pointer, not the mesh; fetch it with `git lfs pull`")
    raise UnknownFormatError(
        "this is not a mesh in a known format; use Gmsh, VTK, VTU, Abaqus, UCD, OBJ, MFEM, SU2, "
        f"or one of {others.NAMES}"
    )
