"""Variables from nested groups, structs and cells, in which a list of arrays is a series."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from mimetic_engine.errors import InputError
from mimetic_engine.io.fields.datasets.stored import Key, Stored
from mimetic_engine.io.fields.table import quoted
from mimetic_engine.io.paths import natural_key

Tree = Stored | dict[str, "Tree"] | list["Tree"] | None
"""An array, a group, a list of frames, or something that holds no numbers."""


def flattened(tree: Tree, name: str = "") -> Iterator[Stored]:
    """Yield the variables of a tree. A list becomes the leading dimension `frame`."""
    if isinstance(tree, Stored):
        yield replace(tree, name=name)
    elif isinstance(tree, dict):
        for label, branch in tree.items():
            yield from flattened(branch, f"{name}/{label}" if name else label)
    elif tree and len(tree) == 1:
        yield from flattened(tree[0], name)
    elif tree:
        frames = [{each.name: each for each in flattened(branch, name)} for branch in tree]
        for label in dict.fromkeys(label for frame in frames for label in frame):
            yield stacked([frame.get(label) for frame in frames])


def with_numbered_frames(group: dict[str, Tree]) -> Tree:
    """Return the group with its members that differ by a number, such as `step1`, as one list.

    Arrays count only if the number is their whole name, since `u10` and `u100` are two fields.
    """
    runs = defaultdict(list)
    for name, member in group.items():
        stem = re.sub(r"[0-9]+(\.[0-9]+)?", "", name)
        if stem != name and (isinstance(member, dict) or not stem):
            runs[stem].append(name)
    for stem, names in runs.items():
        if len(names) > 1:
            names.sort(key=_numbers)
            frames = [group.pop(name) for name in names]
            if not group:
                return frames
            group[stem.strip("_-= ") or "frames"] = frames
    return group


def _numbers(name: str) -> tuple[list[float], list[str | int]]:
    return [float(n) for n in re.findall(r"[0-9]+(?:\.[0-9]+)?", name)], natural_key(name)


def stacked(frames: Sequence[Stored | None]) -> Stored:
    """Return arrays of one shape as one variable. Reading an absent or misshapen one raises."""
    present = [each for each in frames if each is not None]
    shape = Counter(each.shape for each in present).most_common(1)[0][0]
    first = next(each for each in present if each.shape == shape)

    def one(index: int, key: Key) -> Any:
        frame = frames[index]
        if frame is None or frame.shape != shape:
            problem = "is empty" if frame is None else f"has the shape {frame.shape}, not {shape}"
            raise InputError(f"frame {index} of {quoted(first.name)} {problem}")
        return frame.numbers(key) if first.numeric else frame.read(key)

    def read(key: Key) -> Any:
        if isinstance(key[0], slice):
            return np.stack([one(index, key[1:]) for index in range(len(frames))[key[0]]])
        return one(key[0], key[1:])

    attrs = {name: first.attrs[name] for name in ("units", "standard_name") if name in first.attrs}
    dim = "frame" + "_" * sum(each.startswith("frame") for each in first.dims)
    return Stored(first.name, (dim, *first.dims), (len(frames), *shape), read, attrs, first.numeric)
