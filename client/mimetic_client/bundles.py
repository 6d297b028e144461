"""Flows that lie in several files, packed into one ZIP archive to send."""

import html
import re
import zipfile
from pathlib import Path

_DATA_SET = re.compile(r"""<DataSet\b[^<>]*?\bfile=(["'])(.*?)\1""")


def bundle(path: Path) -> tuple[Path, list[Path]] | None:
    """Return the folder and the files that a path stands for, or None for a file that is whole.

    An OpenFOAM case, or the `.foam` file in it, stands for all that it holds, and one of its times
    or fields brings the mesh along. A ParaView collection brings the files that it lists. Any
    other folder stands for the files that lie directly in it.
    """
    suffix = path.suffix.lower()
    if any((path / case / "constant/polyMesh").is_dir() for case in (".", "processor0")):
        root, files = path, list(path.rglob("*"))
    elif (case := _case_above(path.resolve())) is not None:
        own = path.resolve().rglob("*") if path.is_dir() else [path.resolve()]
        root, files = case, [*own, *case.glob("constant/polyMesh/*")]
    elif path.is_dir():
        root, files = path, [file for each in path.iterdir() for file in _listed(each)]
    elif suffix in (".foam", ".openfoam"):
        root, files = path.parent, list(path.parent.rglob("*"))
    elif suffix == ".pvd":
        root, files = path.parent, _listed(path)
    else:
        return None
    root = root.resolve()
    inside = (file for file in files if file.is_file() and file.resolve().is_relative_to(root))
    return root, sorted({file.parent.resolve() / file.name for file in inside})


def _head(path: Path) -> bytes:
    with path.open("rb") as file:
        return file.read(4096)


def pack(root: Path, files: list[Path], target: Path) -> None:
    """Write the files into an archive, under their paths below `root`."""
    with zipfile.ZipFile(target, "w", strict_timestamps=False) as archive:
        for file in files:
            archive.write(file, file.relative_to(root))


def _case_above(path: Path) -> Path | None:
    """The OpenFOAM case of which `path` is one time's folder, or a field in such a folder."""
    is_field = path.is_file() and (path.suffix == ".gz" or b"FoamFile" in _head(path))
    time = path.parent if is_field else path
    is_time = time.is_dir() and re.fullmatch(r"[-+.\de]+", time.name)
    return time.parent if is_time and (time.parent / "constant/polyMesh").is_dir() else None


def _listed(path: Path) -> list[Path]:
    if not (path.suffix.lower() == ".pvd" and path.is_file()):
        return [path]
    names = {html.unescape(name) for _, name in _DATA_SET.findall(path.read_text(errors="replace"))}
    return [path, *(path.parent / name for name in names)]
