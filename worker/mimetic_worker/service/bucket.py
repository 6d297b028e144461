"""Blobs in S3, and its errors in plain words."""

import errno
import io
import os
import re
import shutil
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from datetime import timedelta
from pathlib import Path
from typing import IO, Any

_CREDENTIALS = "check AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY"
# The first pattern that an error's text matches gives its cause.
_CAUSES = (
    ("NoSuchBucket", "the bucket does not exist; create it, or correct MIMETIC_BLOBS"),
    ("InvalidAccessKeyId|SignatureDoesNotMatch", f"the credentials are wrong; {_CREDENTIALS}"),
    ("ExpiredToken|InvalidToken", "the credentials have expired; renew AWS_SESSION_TOKEN"),
    ("RequestTimeTooSkewed", "this host's clock is too far from the server's"),
    (
        "PermanentRedirect|AuthorizationHeaderMalformed|[Rr]edirect without",
        "the bucket is in another region; set AWS_REGION",
    ),
    (
        "AccessDenied|403 Forbidden|401 Unauth",
        f"access is denied; {_CREDENTIALS}, and their rights",
    ),
    ("latest/api/token|security-credentials", f"no credentials were found; {_CREDENTIALS}"),
    ("BadScheme", "the endpoint has no TLS; set AWS_ALLOW_HTTP=true if that is meant"),
    ("[Cc]ertificate", "the endpoint's certificate is not trusted"),
    ("error sending request|timed out", "the server does not answer; check AWS_ENDPOINT_URL"),
)


class BucketBlobs:
    """Credentials, region and endpoint come from the usual AWS_* variables."""

    def __init__(self, url: str) -> None:
        from obstore.store import S3Store

        retry: Any = {"max_retries": 5, "retry_timeout": timedelta(seconds=15)}
        self._url = url
        with _as_os_error(url):
            self._store = S3Store.from_url(url, retry_config=retry)

    def sizes(self, prefix: str) -> dict[str, int]:
        """Return the size of each blob under a prefix, by its whole name."""
        with _as_os_error(self._url):
            return {entry["path"]: entry["size"] for entry in self._store.list(prefix).collect()}

    def put(self, prefix: str, files: Mapping[str, IO[bytes]]) -> None:
        with _as_os_error(self._url):
            for name, source in files.items():
                self._store.put(f"{prefix}/{name}", source)

    def open(self, prefix: str, name: str) -> IO[bytes]:
        return io.BufferedReader(_Object(self._store, self._url, f"{prefix}/{name}"), 2**20)

    @contextmanager
    def expecting(self, folder: Path) -> Iterator[None]:
        """An object is sent whole, so nothing can be done while a file grows."""
        yield

    def fetch(self, prefix: str, name: str, path: Path) -> None:
        """Download a blob to `path`."""
        with self.open(prefix, name) as source, path.open("wb") as target:
            shutil.copyfileobj(source, target, 2**24)

    def remove(self, prefix: str) -> None:
        for path in self.sizes(prefix):
            with _as_os_error(self._url):
                self._store.delete(path)


class _Object(io.RawIOBase):
    """An object as a seekable file, so that one array is read without the rest of its archive."""

    def __init__(self, store: Any, url: str, path: str) -> None:
        self._store, self._url, self._path, self._position = store, url, path, 0
        with _as_os_error(url):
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
        with _as_os_error(self._url):
            data = self._store.get_range(self._path, start=self._position, end=end)
        buffer[: len(data)] = memoryview(data)
        self._position += len(data)
        return len(data)


@contextmanager
def _as_os_error(url: str) -> Iterator[None]:
    from obstore.exceptions import BaseError

    try:
        yield
    except (BaseError, OSError) as error:
        if isinstance(error, OSError) and error.errno:  # of a local file
            raise
        text = str(error)
        cause = next((words for pattern, words in _CAUSES if re.search(pattern, text)), None)
        if cause is None and isinstance(error, FileNotFoundError):
            raise FileNotFoundError(errno.ENOENT, f"{url}: the file is not there") from error
        raise OSError(errno.EIO, f"{url}: {cause or _answer(text)}") from error


def _answer(text: str) -> str:
    """Return what the server said, without the client's account of the request."""
    said = [re.search(f"<{tag}>([^<]{{1,200}})</", text) for tag in ("Code", "Message")]
    words = [match[1] for match in said if match] or re.findall(r"status code: (\d+[\w ]*)", text)[
        :1
    ]
    return f"the server answered {': '.join(words)}" if words else text.partition("\n")[0][:200]
