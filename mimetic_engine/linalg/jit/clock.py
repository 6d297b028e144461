"""A clock for the time that goes into importing, loading and compiling the kernels."""

import threading
import time

from mimetic_engine.linalg.threads import in_background


class _Clock:
    """A stopwatch that runs while any thread, but for one in the background, is inside it."""

    def __init__(self) -> None:
        self.seconds = 0.0
        self._lock, self._inside, self._since = threading.Lock(), 0, 0.0

    def __enter__(self) -> None:
        self._count(1)

    def __exit__(self, *_: object) -> None:
        self._count(-1)

    def _count(self, change: int) -> None:
        if in_background():
            return
        with self._lock:
            now = time.perf_counter()
            self.seconds += now - self._since if self._inside else 0.0
            self._inside, self._since = self._inside + change, now


LOADING = _Clock()
