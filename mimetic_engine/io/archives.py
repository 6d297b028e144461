"""Files inside gzip and zip archives, unpacked on demand into a temporary folder.

A member is written under a name of our own making, or under its own once that is known to stay
inside the folder. Links are never made.
"""

import gzip
import io
import os
import re
import shutil
import stat
import tempfile
import weakref
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path, PurePosixPath
from typing import IO

from mimetic_engine.errors import InputError
from mimetic_engine.io.paths import NamedPath, PathName, display_name
from mimetic_engine.io.scanner import expansion_limit, quoted

GZIP, ZIP = b"\x1f\x8b", (b"PK\x03\x04", b"PK\x05\x06")
MAX_MEMBERS = 100_000
MAX_NESTING = 3
_LITTER = re.compile(r"(^|/)(__MACOSX/|\.[^/.][^/]*(/|$)|Thumbs\.db$|desktop\.ini$)")
_NOTES = re.compile(
    r"(?i)(^|/)(readme|licen[cs]e|notes?)(\.\w+)?$|\.(md|pdf|docx?|png|jpe?g|tiff?|bmp|py|m|log)$"
)


@contextmanager
def unpacking(what: str) -> Iterator[None]:
    """Turn a decompressor's complaint into one about the user's file."""
    try:
        yield
    except InputError:
        raise
    except (
        zipfile.BadZipFile, gzip.BadGzipFile, zlib.error, EOFError, RuntimeError,
        ValueError, OverflowError, OSError,
    ) as error:  # fmt: skip
        if isinstance(error, OSError) and error.errno == 28:
            raise InputError(f"there is no room on the disk to unpack this {what}") from None
        raise InputError(f"this {what} is cut short or corrupt") from None


class _Folder:
    """A temporary folder, which is removed when nothing refers to it any more."""

    def __init__(self) -> None:
        self.path = Path(tempfile.mkdtemp(prefix="mimetic-"))
        weakref.finalize(self, _remove, self.path, os.getpid())


def _remove(path: Path, owner: int) -> None:
    if os.getpid() == owner:
        shutil.rmtree(path, ignore_errors=True)


class Allowance:
    """The bytes that a file may still expand to, shared by the archives inside it."""

    def __init__(self, size: int, least: int = 0) -> None:
        self.size = size
        self.limit = self.left = max(expansion_limit(size), 10 * size, least)

    def spend(self, count: int) -> None:
        """Take `count` bytes, or refuse the file."""
        self.left -= count
        if self.left < 0:
            raise InputError(
                f"the file expands to over {self.limit >> 20:,} MiB, the limit for its size; "
                "unpack it first"
            )


@dataclass(frozen=True)
class _Unpacked:
    """A path in a temporary folder, which keeps that folder alive."""

    path: Path
    folder: _Folder
    allowance: Allowance

    def __fspath__(self) -> str:
        return str(self.path)


@dataclass(frozen=True)
class _Member:
    """A path that is unpacked when it is first used."""

    archive: "ZipArchive"
    info: zipfile.ZipInfo

    @property
    def allowance(self) -> Allowance:
        return self.archive.allowance

    def __fspath__(self) -> str:
        return str(self.archive.extracted(self.info))


def _allowance(path: PathName, least: int = 0) -> Allowance:
    inner = path.path if isinstance(path, NamedPath) else path
    if isinstance(inner, _Unpacked | _Member):
        return inner.allowance
    return Allowance(Path(path).stat().st_size, least)


def given_size(path: PathName) -> int:
    """Return the bytes of the file that the user gave: this one, or the archive that it is in."""
    return _allowance(path).size


class ZipArchive:
    """An open zip file.

    Args:
        path: The file.
        least_limit: A size that it may expand to however small it is.

    Attributes:
        members: Its files, without folders and the litter that file managers add.
    """

    def __init__(self, path: PathName, least_limit: int = 0) -> None:
        with unpacking("zip archive"):
            self._file = zipfile.ZipFile(os.fspath(path))
        self._source, self._folder = path, _Folder()
        self._done: dict[str, Path] = {}
        self.allowance = _allowance(path, least_limit)
        files = {_name(each): each for each in self._file.infolist() if not each.is_dir()}
        self.members = [each for name, each in files.items() if not _LITTER.search(name)]
        if len(self.members) > MAX_MEMBERS:
            raise InputError(f"the archive is over the limit of {MAX_MEMBERS:,} files; divide it")
        for member in self.members:
            _check(member)
        self.declared = sum(member.file_size for member in self.members)
        if self.declared > self.allowance.left:
            self.allowance.spend(self.declared)

    def open(self, member: zipfile.ZipInfo) -> IO[bytes]:
        """Open a member. It never gives more bytes than it declares."""
        return self._file.open(member)

    def extracted(self, member: zipfile.ZipInfo) -> Path:
        """Return the member as a file, unpacking it if this is its first use."""
        name = _name(member)
        if name not in self._done:
            target = self._folder.path / name
            self.allowance.spend(member.file_size)
            with unpacking("zip archive"):
                target.parent.mkdir(parents=True, exist_ok=True)
                with self.open(member) as source, target.open("wb") as sink:
                    shutil.copyfileobj(source, sink, 1 << 20)
            self._done[name] = target
        return self._done[name]

    def files(self) -> list[NamedPath]:
        """Return the members as paths, each of which is unpacked when it is first used."""
        return [NamedPath(_Member(self, member), _name(member)) for member in self.members]

    def folder(self, name: str, inside: str = "") -> NamedPath:
        """Unpack everything, and return the path `inside` the archive under this name."""
        for member in self.members:
            self.extracted(member)
        return NamedPath(_Unpacked(self._folder.path / inside, self._folder, self.allowance), name)


def _name(member: zipfile.ZipInfo) -> str:
    return str(PurePosixPath(member.filename.replace("\\", "/")))


def _check(member: zipfile.ZipInfo) -> None:
    name = _name(member)
    if name.startswith("/") or ".." in name.split("/"):
        raise InputError(f"{quoted(name)} leads outside the archive; zip the files again")
    if stat.S_ISLNK(member.external_attr >> 16):
        raise InputError(f"{quoted(name)} in the archive is a link; zip the file itself")
    if member.flag_bits & 1:
        raise InputError("the archive is encrypted; zip the files without a password")
    # The standard library sets no bound on what one read of bzip2 or LZMA expands to.
    if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
        raise InputError("the archive is not compressed by deflate, the usual way; zip it again")


def gunzipped(path: PathName) -> NamedPath:
    """Unpack a gzip file, and return its contents under the name without `.gz`."""
    name = re.sub(r"(?i)\.gz$", "", display_name(path))
    folder, allowance = _Folder(), _allowance(path)
    target = folder.path / ("contents" + re.sub(r"[^\w.]", "", Path(name).suffix)[:16])
    with Path(path).open("rb") as source, target.open("wb") as sink, unpacking("gzip file"):
        sink.writelines(_expanded(source, allowance))
    return NamedPath(_Unpacked(target, folder, allowance), name)


def gunzip(data: bytes) -> bytes:
    """Unpack gzipped bytes, within the limit for their size."""
    with unpacking("gzip file"):
        return b"".join(_expanded(io.BytesIO(data), Allowance(len(data))))


def _expanded(source: IO[bytes], allowance: Allowance) -> Iterator[bytes]:
    with gzip.GzipFile(fileobj=source) as file:
        while part := file.read(1 << 20):
            allowance.spend(len(part))
            yield part


def without_notes(files: list[NamedPath]) -> list[NamedPath]:
    """Return the files without the notes, scripts and pictures that people pack with data."""
    return [each for each in files if not _NOTES.search(each.name)] or files


def check_nesting(depth: int) -> None:
    """Refuse an archive that lies inside `depth` others, if those are too many."""
    if depth >= MAX_NESTING:
        raise InputError(f"archives lie inside each other over {MAX_NESTING} deep; unpack them")
