"""Calls into the C libraries that read files: one thread at a time, and with plain errors."""

import math
import threading
import weakref
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from mimetic_engine.errors import InputError
from mimetic_engine.io.fields.table import quoted
from mimetic_engine.io.scanner import expansion_limit

MAX_CHUNK = 1 << 30
_LOCK = threading.RLock()


@contextmanager
def reading(kind: str) -> Iterator[None]:
    """Hold the lock, and report whatever a library raises as a fault of the file."""
    with _LOCK:
        try:
            yield
        except InputError:
            raise
        except Exception as error:  # The libraries raise errors of every type on damaged files.
            cause = getattr(error, "strerror", None) or str(error) or type(error).__name__
            raise InputError(
                f"this {kind} file is cut short or corrupt, or uses a compression that is not "
                f"installed ({cause[:120]}); copy or save it again"
            ) from None


class Handle:
    """An open file, which is closed as soon as no variable refers to it."""

    def __init__(self, file: Any, source: Any) -> None:
        self.file, self.source, self.size = file, source, Path(source).stat().st_size
        weakref.finalize(self, _close, file)


def _close(file: Any) -> None:
    with _LOCK, suppress(Exception):
        file.close()


def check_chunks(name: str, chunks: Sequence[int] | None, item_size: int, handle: Handle) -> None:
    """Refuse to read a variable whose every read would unpack more than the limit."""
    limit = min(MAX_CHUNK, expansion_limit(handle.size))
    if chunks and math.prod(chunks) * item_size > limit:
        raise InputError(
            f"{quoted(name)} is stored in chunks of over {limit >> 20:,} MiB, the limit for this "
            "file; save it again with a chunk for each frame"
        )
