"""Work on chunks of elements, on threads, with BLAS held to one thread inside them."""

import os
import sys
import threading
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import ExitStack, contextmanager, suppress
from functools import cache
from typing import TypeVar

from threadpoolctl import ThreadpoolController

T = TypeVar("T")
R = TypeVar("R")

# Numbers in one array of a chunk: large enough to hide the interpreter, small enough for the cache.
CHUNK_VALUES = 100_000

_state = threading.local()

# glibc keeps freed memory only up to twice the largest block that it has freed (see mallopt(3)).
# Without this untouched one, each chunk's arrays go back to the system and are faulted in again.
bytes(31 * 2**20)


@cache
def thread_count() -> int:
    """Return `MIMETIC_THREADS`, or else the number of cores that this process may use."""
    setting = os.environ.get("MIMETIC_THREADS", "")
    if setting.isdecimal() and int(setting) > 0:
        return int(setting)
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def _mark_pool_thread() -> None:
    _state.in_pool = _state.limited = True


@cache
def _pool() -> ThreadPoolExecutor:
    return ThreadPoolExecutor(max(thread_count() - 1, 1), "mimetic", initializer=_mark_pool_thread)


os.register_at_fork(after_in_child=_pool.cache_clear)


@cache
def _blas(with_scipy: bool) -> ThreadpoolController:
    """Find the BLAS libraries in this process. scipy brings a second when it is first used."""
    return ThreadpoolController()


@contextmanager
def blas_threads(count: int = 1) -> Iterator[None]:
    """Hold BLAS to `count` threads: its idle threads spin, and would take cores from ours."""
    controller = _blas("scipy.linalg" in sys.modules)
    before = getattr(_state, "limited", None)
    with ExitStack() as stack:
        if not getattr(_state, "in_pool", False) and before != (controller, count):
            stack.enter_context(controller.limit(limits=count, user_api="blas"))
            _state.limited = (controller, count)
        try:
            yield
        finally:
            _state.limited = before


@contextmanager
def background() -> Iterator[None]:
    """Keep this thread's work off the pool and off BLAS's settings, which a job may be using."""
    before = dict(vars(_state))
    _state.in_pool = _state.in_background = True
    try:
        yield
    finally:
        vars(_state).clear()
        vars(_state).update(before)


def in_background() -> bool:
    """Tell whether this thread is inside `background`."""
    return getattr(_state, "in_background", False)


def map_threads(function: Callable[[T], R], items: Sequence[T]) -> list[R]:
    """Return `[function(item) for item in items]`, computed on threads."""
    alone = len(items) < 2 or thread_count() == 1 or getattr(_state, "in_pool", False)
    if alone and getattr(_state, "limited", None) == (_blas("scipy.linalg" in sys.modules), 1):
        return [function(item) for item in items]
    with blas_threads():
        if alone:
            return [function(item) for item in items]
        return _shared(function, items)


def in_turns(function: Callable[[T], R], items: Sequence[T]) -> Iterator[R]:
    """Yield what `map_threads` returns, a few at a time, so that the results' memory is reused."""
    step = 4 * thread_count()
    for start in range(0, len(items), step):
        yield from map_threads(function, items[start : start + step])


def _shared(function: Callable[[T], R], items: Sequence[T]) -> list[R]:
    """Map `function` over `items` on the pool and on this thread, and raise the first error.

    The caller takes items too, since a thread needs as long to wake as a small item does to finish.
    """
    waiting, results = deque(range(len(items))), dict[int, R]()
    errors: dict[int, Exception] = {}

    def work() -> None:
        with suppress(IndexError):
            while True:
                i = waiting.popleft()
                try:
                    results[i] = function(items[i])
                except Exception as error:
                    errors[i] = error
                    waiting.clear()

    helpers = [_pool().submit(work) for _ in range(min(thread_count(), len(items)) - 1)]
    _state.in_pool = True
    try:
        work()
    finally:
        _state.in_pool = False
        waiting.clear()
        for helper in helpers:
            if not helper.cancel():
                helper.result()
    if errors:
        raise errors[min(errors)]
    return [results[i] for i in range(len(items))]


def beside(main: Callable[[], T], other: Callable[[], R]) -> tuple[T, R]:
    """Call `main` here, and meanwhile `other`, which has no threads of its own, on a thread."""
    if thread_count() == 1 or getattr(_state, "in_pool", False):
        return main(), other()
    with blas_threads():
        pending = _pool().submit(other)
        try:
            return main(), pending.result()
        finally:
            wait([pending])


def chunks(count: int, values_each: int) -> list[slice]:
    """Cut `count` items, each of which makes arrays of `values_each` numbers, into even chunks."""
    pieces = min(count, -(-count * max(values_each, 1) // CHUNK_VALUES))
    return [slice(count * i // pieces, count * (i + 1) // pieces) for i in range(pieces)]


def map_chunks(function: Callable[[slice], R], count: int, values_each: int) -> list[R]:
    """Call `function` on each of `chunks(count, values_each)`, on threads."""
    return map_threads(function, chunks(count, values_each))
