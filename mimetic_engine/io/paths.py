"""Files that are known to the user by another name than the one that they are stored under."""

import os
import re
from dataclasses import dataclass
from pathlib import Path

PathName = str | os.PathLike[str]


@dataclass(frozen=True)
class NamedPath:
    """A file, and the name that stands for it in messages and in the order of a series.

    It serves wherever a path does. The name is only text: nothing is ever opened by it.
    """

    path: PathName
    name: str

    def __fspath__(self) -> str:
        return os.fspath(self.path)


def display_name(path: PathName) -> str:
    """Return what a message calls the file."""
    return path.name if isinstance(path, NamedPath) else Path(path).name


def natural_key(name: str) -> list[str | int]:
    """Return the key that sorts `frame2` before `frame10`, whatever the letters' case."""
    parts = re.split(r"([0-9]{1,30})", name.casefold())
    return [int(part) if i % 2 else part for i, part in enumerate(parts)]
