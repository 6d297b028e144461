"""Uploads and artifacts, in a folder or in S3.

Each upload and each attempt at a job writes under a prefix of its own, and a record names that
prefix only once `put` has returned. So readers see a whole set of files or none.
"""

import io
import os
import secrets
import shutil
import threading
from collections.abc import Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import IO, Any

UPLOAD = "content"  # the name of an upload under its prefix


class FolderBlobs:
    def __init__(self, root: Path) -> None:
        self.root = root

    def create(self) -> None:
        """Make the folder, and give it an identity unless it has one."""
        self.root.mkdir(parents=True, exist_ok=True)
        if self.identity() is None:
            self.put("identity", {secrets.token_hex(8): io.BytesIO()})

    def identity(self) -> str | None:
        """What tells this folder from another host's at the same path. A copy keeps it."""
        return min((path.name for path in self.root.glob("identity/*")), default=None)

    def require(self, identity: str) -> None:
        if not (self.root / "identity" / identity).exists():
            raise OSError(
                f"the worker's folder {self.root} is not the gateway's; share that folder with "
                "the worker, or use S3 (MIMETIC_BLOBS)"
            )

    def put(self, prefix: str, files: Mapping[str, IO[bytes]]) -> None:
        """Store the files, and return once they are on disk."""
        folder = self.root / prefix
        new = [path for path in (folder, *folder.parents) if not path.exists()]
        folder.mkdir(parents=True, exist_ok=True)
        for name, source in files.items():
            _link_or_copy(source, folder / name)
        for path in (*(folder / name for name in files), folder, *(path.parent for path in new)):
            _sync(path)

    @contextmanager
    def expecting(self, folder: Path) -> Iterator[None]:
        """Write a folder's files to disk while they grow, so that `put` has little left to do."""
        done = threading.Event()

        def keep_up() -> None:
            while not done.wait(0.1):
                for path in folder.iterdir():
                    with suppress(FileNotFoundError):
                        _sync(path)

        with ThreadPoolExecutor(1) as pool:
            syncing = pool.submit(keep_up)
            try:
                yield
            finally:
                done.set()
            syncing.result()  # A failed write is reported to one sync only.

    def open(self, prefix: str, name: str) -> IO[bytes]:
        return (self.root / prefix / name).open("rb")

    def fetch(self, prefix: str, name: str, path: Path) -> None:
        """Make a blob readable at `path`. Nothing is copied."""
        blob = (self.root / prefix / name).resolve(strict=True)
        try:
            path.hardlink_to(blob)
        except OSError:
            path.symlink_to(blob)

    def remove(self, prefix: str) -> None:
        with suppress(FileNotFoundError):
            shutil.rmtree(self.root / prefix)


def _sync(path: Path) -> None:
    descriptor = os.open(path, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)


def _link_or_copy(source: IO[bytes], path: Path) -> None:
    """A file that has a name on the same file system gets a second name, whatever its size."""
    if isinstance(name := getattr(source, "name", None), str):
        with suppress(OSError):
            return path.hardlink_to(name)
    with path.open("wb") as target:
        shutil.copyfileobj(source, target, 2**20)


class BucketBlobs:
    """Credentials, region and endpoint come from the usual AWS_* variables."""

    def __init__(self, url: str) -> None:
        from datetime import timedelta

        from obstore.store import S3Store

        retry: Any = {"max_retries": 5, "retry_timeout": timedelta(seconds=15)}
        with _as_os_error():
            self._store = S3Store.from_url(url, retry_config=retry)

    def put(self, prefix: str, files: Mapping[str, IO[bytes]]) -> None:
        with _as_os_error():
            for name, source in files.items():
                self._store.put(f"{prefix}/{name}", source)

    def open(self, prefix: str, name: str) -> IO[bytes]:
        return io.BufferedReader(_Object(self._store, f"{prefix}/{name}"), 2**20)

    @contextmanager
    def expecting(self, folder: Path) -> Iterator[None]:
        """An object is sent whole, so nothing can be done while a file grows."""
        yield

    def fetch(self, prefix: str, name: str, path: Path) -> None:
        """Download a blob to `path`."""
        with self.open(prefix, name) as source, path.open("wb") as target:
            shutil.copyfileobj(source, target, 2**24)

    def remove(self, prefix: str) -> None:
        with _as_os_error():
            for entry in self._store.list(prefix).collect():
                self._store.delete(entry["path"])


Blobs = FolderBlobs | BucketBlobs


@cache
def open_blobs(location: str) -> Blobs:
    """Both kinds raise OSError when they fail, and FileNotFoundError for a blob that is gone."""
    return BucketBlobs(location) if location.startswith("s3://") else FolderBlobs(Path(location))


def locate(gateways: str, own: str | None) -> str:
    """Where a worker finds the blobs. A shared folder may have another path on its host."""
    return gateways if own is None or gateways.startswith("s3://") else own


class _Object(io.RawIOBase):
    """An object as a seekable file, so that one array is read without the rest of its archive."""

    def __init__(self, store: Any, path: str) -> None:
        self._store, self._path, self._position = store, path, 0
        with _as_os_error():
            self._size: int = store.head(path)["size"]

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = os.SEEK_SET) -> int:
        position = offset + (0, self._position, self._size)[whence]
        if position < 0:
            raise OSError("seek before the start of the object")
        self._position = position
        return position

    def readinto(self, buffer: Any) -> int:
        end = min(self._position + len(buffer), self._size)
        if end <= self._position:
            return 0
        with _as_os_error():
            data = self._store.get_range(self._path, start=self._position, end=end)
        buffer[: len(data)] = memoryview(data)
        self._position += len(data)
        return len(data)


@contextmanager
def _as_os_error() -> Iterator[None]:
    from obstore.exceptions import BaseError

    try:
        yield
    except BaseError as error:
        raise OSError(f"S3: {str(error).splitlines()[0]}") from error
