"""Flows that lie in several files, packed into one ZIP archive to send."""

import html
import re
import zipfile
from pathlib import Path

_DATA_SET = re.compile(r"""<DataSet\b[^<>]*?\bfile=(["'])(.*?)\1""")


def bundle(path: Path) -> tuple[Path, list[Path]] | None:
    """Return the folder and the files that a path stands for, or None for a file that is whole.

    An OpenFOAM case, or the `.foam` file in it, stands for all that it holds, and one of its fields
    brings the mesh along. A ParaView collection brings the files that it lists. Any other folder
    stands for the files that lie directly in it.
    """
    suffix = path.suffix.lower()
    if any((path / case / "constant/polyMesh").is_dir() for case in (".", "processor0")):
        root, files = path, list(path.rglob("*"))
    elif path.is_dir():
        root, files = path, [file for each in path.iterdir() for file in _listed(each)]
    elif suffix in (".foam", ".openfoam"):
        root, files = path.parent, list(path.parent.rglob("*"))
    elif suffix == ".pvd":
        root, files = path.parent, _listed(path)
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


def _listed(path: Path) -> list[Path]:
    if not (path.suffix.lower() == ".pvd" and path.is_file()):
        return [path]
    names = {html.unescape(name) for _, name in _DATA_SET.findall(path.read_text(errors="replace"))}
    return [path, *(path.parent / name for name in names)]
