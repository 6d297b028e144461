"""What the command line prints: results, progress and errors."""

import argparse
import json
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from mimetic_client import errors as remote
from mimetic_client.brief import as_brief
from mimetic_client.display import as_text, printable
from mimetic_engine.errors import InputError, MimeticError

_PATH_MISTAKES = (FileNotFoundError, FileExistsError, IsADirectoryError, NotADirectoryError)


def add_output_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--out", type=Path, metavar="DIR", help="write the artifacts into DIR")
    parser.add_argument("--json", action="store_true", help="print each result as a line of JSON")
    parser.add_argument("--verbose", "-v", action="store_true", help="print the whole summary")


def show(
    result: dict[str, Any], args: argparse.Namespace, out: Path | None, title: str = ""
) -> None:
    """Print a result on standard output."""
    if args.json:
        print(json.dumps(result, allow_nan=False), flush=True)
        return
    print((as_text if args.verbose else as_brief)(result, title))
    if out is not None and result["artifacts"]:
        names = [name for name in result["artifacts"] if not name.startswith("snapshot_")]
        print(f"Wrote {', '.join(names)} to {out if out.parts else 'this folder'}")
    if title:
        print()


def complain(error: Exception, where: str = "") -> int:
    """Print an error on standard error and return the exit status. A bug is raised again."""
    if not isinstance(error, MimeticError | remote.MimeticError | OSError | MemoryError):
        raise error
    for line in _lines(error):
        print(printable(f"mimetic: error: {where and where + ': '}{line}"), file=sys.stderr)
    mistakes = (InputError, remote.InputError, remote.NotFoundError, *_PATH_MISTAKES)
    return 2 if isinstance(error, mistakes) else 1


def _lines(error: Exception) -> list[str]:
    if isinstance(error, MemoryError):
        return ["out of memory; lower the order or use a coarser mesh"]
    if isinstance(error, OSError) and error.filename:
        return [f"{error.filename}: {error.strerror}"]
    entries = getattr(error, "errors", None) or [
        {"detail": str(error), "pointer": getattr(error, "pointer", None)}
    ]
    lines = [f"{e['pointer']}: {e['detail']}" if e["pointer"] else e["detail"] for e in entries]
    if history := getattr(error, "history", None):
        lines.append("last residuals: " + " ".join(f"{value:.2e}" for value in history[-8:]))
    return lines


@contextmanager
def progress_line() -> Iterator[Callable[[float, str], None]]:
    """A progress callback that draws a bar on a terminal, once the work has taken a second."""
    start, bar = time.monotonic(), None

    def report(fraction: float, stage: str) -> None:
        nonlocal bar
        if not sys.stderr.isatty() or time.monotonic() - start < 1:
            return
        if bar is None:
            from mimetic_client.progress import Bar

            bar = Bar(True, delay=0)
        bar.show(fraction, stage)

    try:
        yield report
    finally:
        if bar is not None:
            bar.close()
