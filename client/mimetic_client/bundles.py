"""Flows that lie in several files, packed into one ZIP archive to send."""

import html
import re
import zipfile
from pathlib import Path

_DATA_SET = re.compile(r"""<(?:DataSet|Piece)\b[^<>]*?\b(?:file|Source)=(["'])(.*?)\1""")


def bundle(path: Path) -> tuple[Path, list[Path]] | None:
    """Return the folder and the files that a path stands for, or None for a file that is whole.

    A folder stands for all that it holds, and so does the `.foam` file in an OpenFOAM case. One
    field of such a case brings the mesh along, and a VTK collection the files that it lists.
    """
    suffix = path.suffix.lower()
    if path.is_dir():
        root, files = path, list(path.rglob("*"))
    elif suffix in (".foam", ".openfoam"):
        root, files = path.parent, list(path.parent.rglob("*"))
    elif suffix in (".pvd", ".vtm", ".pvtu"):
        root, files = path.parent, _listed(path, depth=3)
    elif suffix in ("", ".gz") and (path.resolve().parent.parent / "constant/polyMesh").is_dir():
        root = path.resolve().parent.parent
        files = [path.resolve(), *root.glob("constant/polyMesh/*"), *root.glob("system/*")]
    else:
        return None
    root = root.resolve()
    inside = (file for file in files if file.is_file() and file.resolve().is_relative_to(root))
    return root, sorted({file.parent.resolve() / file.name for file in inside})


def pack(root: Path, files: list[Path], target: Path) -> None:
    """Write the files into an archive, under their paths below `root`."""
    with zipfile.ZipFile(target, "w", strict_timestamps=False) as archive:
        for file in files:
            archive.write(file, file.relative_to(root))


def _listed(path: Path, depth: int) -> list[Path]:
    if not (depth and path.suffix.lower() in (".pvd", ".vtm", ".pvtu") and path.is_file()):
        return [path]
    names = {html.unescape(name) for _, name in _DATA_SET.findall(path.read_text(errors="replace"))}
    return [path, *(file for name in names for file in _listed(path.parent / name, depth - 1))]
