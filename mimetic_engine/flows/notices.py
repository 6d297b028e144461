"""Collecting the warnings of a series, so that each kind is said once."""

import re
import warnings
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager

from mimetic_engine.errors import MimeticWarning

_NUMBERS = re.compile(r"[-−+]?\d[\d.,]*(e[-+]?\d+)?")
_MOST_RANGES = 8
_MOST_FAILURES = 10


@contextmanager
def collected() -> Iterator[list[str]]:
    """Hold back the engine's warnings. The list has their texts once the block has ended."""
    texts: list[str] = []
    with warnings.catch_warnings():
        warnings.simplefilter("always", MimeticWarning)
        show = warnings.showwarning

        def keep(message: Warning | str, category: type[Warning], *rest: object) -> None:
            if issubclass(category, MimeticWarning):
                texts.append(str(message))
            else:
                show(message, category, *rest)  # type: ignore[arg-type]

        warnings.showwarning = keep  # type: ignore[assignment]
        yield texts


class Notices:
    """The warnings of a flow. Two are of one kind if they differ only in numbers or file name.

    Args:
        names: What a message calls each frame, if the frames have names.
        count: The number of frames.
    """

    def __init__(self, names: Sequence[str] | None, count: int) -> None:
        self._names, self._count = names, count
        self._general: dict[str, list[str]] = {}
        self._texts: dict[str, list[str]] = {}
        self._frames: dict[str, list[int]] = {}
        self._failures: list[tuple[int, str]] = []

    def add_general(self, texts: Iterable[str]) -> None:
        """Note warnings that belong to no one frame."""
        for kind, alike in self._by_kind(texts, 0).items():
            self._general.setdefault(kind, alike)

    def add(self, frame: int, texts: Iterable[str]) -> None:
        """Note a frame's warnings."""
        for kind, alike in self._by_kind(texts, frame).items():
            self._texts.setdefault(kind, alike)
            self._frames.setdefault(kind, []).append(frame)

    def add_failure(self, frame: int, reason: str) -> None:
        """Note that a frame has no result."""
        self._failures.append((frame, reason))

    def failures(self) -> list[str]:
        """Return a sentence for each of the first bad frames, and one for all the others."""
        named, others = self._failures[:_MOST_FAILURES], self._failures[_MOST_FAILURES:]
        texts = [f"{self._called(frame)} has no result: {reason}" for frame, reason in named]
        if others:
            listed = _ranges([frame for frame, _ in others], len(others))
            texts.append(f"{len(others):,} more frames have no result: {listed}")
        return texts

    def texts(self) -> list[str]:
        """Return the warnings: bad frames first, then each kind with the frames that it is for."""
        texts = self.failures()
        for kind, alike in self._general.items():
            own = self._texts.get(kind)
            texts += [text for text in alike if not own or (self._count == 1 and text not in own)]
        for kind, alike in self._texts.items():
            texts += [text + self._where(self._frames[kind]) for text in alike]
        return texts

    def _by_kind(self, texts: Iterable[str], frame: int) -> dict[str, list[str]]:
        kinds: dict[str, list[str]] = {}
        for text in dict.fromkeys(texts):
            bare = text.removeprefix(f"{self._names[frame]}: ") if self._names else text
            kinds.setdefault(_NUMBERS.sub("#", bare), []).append(text)
        return kinds

    def _called(self, frame: int) -> str:
        name = self._names[frame] if self._names else None
        return f"frame {frame}" + (f" ({name})" if name and name != f"frame {frame}" else "")

    def _where(self, frames: list[int]) -> str:
        if self._count == 1:
            return ""
        first = self._called(frames[0])
        if len(frames) == 1:
            return f" [in {first}]"
        if len(frames) == self._count:
            return f" [in {first}, and likewise in all {self._count:,} frames]"
        listed = _ranges(frames[1:], _MOST_RANGES)
        return f" [in {first}, and likewise in {len(frames) - 1:,} more: {listed}]"


def _ranges(frames: Sequence[int], most: int) -> str:
    """Format rising indices as `1, 4–7`, with at most this many entries."""
    runs: list[list[int]] = []
    for frame in frames:
        if runs and runs[-1][1] == frame - 1:
            runs[-1][1] = frame
        else:
            runs.append([frame, frame])
    shown = [str(a) if a == b else f"{a}–{b}" for a, b in runs[:most]]
    return ", ".join(shown) + (", …" if len(runs) > most else "")
