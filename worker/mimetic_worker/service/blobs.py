"""Uploads and artifacts, in a folder or in S3.

Each upload and each attempt at a job writes under a prefix of its own, and a record names that
prefix only once `put` has returned. So readers see a whole set of files or none.
"""

import os
import shutil
import threading
from collections.abc import Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import IO

from mimetic_worker.service.bucket import BucketBlobs

UPLOAD = "content"  # the name of an upload under its prefix


class FolderBlobs:
    def __init__(self, root: Path) -> None:
        self.root = root

    def sizes(self, prefix: str) -> dict[str, int]:
        """Return the size of each blob under a prefix, by its whole name."""
        found = {}
        for folder, _, names in os.walk(self.root / prefix):
            for path in (Path(folder, name) for name in names):
                found[path.relative_to(self.root).as_posix()] = path.stat().st_size
        return found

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


Blobs = FolderBlobs | BucketBlobs


@cache
def open_blobs(location: str) -> Blobs:
    """Both kinds raise OSError when they fail, and FileNotFoundError for a blob that is gone."""
    return BucketBlobs(location) if location.startswith("s3://") else FolderBlobs(Path(location))


def locate(gateways: str, own: str | None) -> str:
    """Where a worker finds the blobs. A shared folder may have another path on its host."""
    return gateways if own is None or gateways.startswith("s3://") else own
