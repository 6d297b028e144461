"""The flags that say how to read a file of samples, which `helmholtz` and `decompose` share."""

import argparse
import math
import re
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from mimetic_engine.errors import InputError

_NEGATIVE = re.compile(r"-\.?\d|-inf")


def add_reading_options(parser: argparse.ArgumentParser, *, outliers: str) -> None:
    """Add a flag for each option of a job's `samples`. `outliers` is that option's default."""
    # argparse takes -9999 for a value, but -1e20 and -9999,-999 for flags.
    parser._negative_number_matcher = _NEGATIVE
    add = parser.add_argument_group("reading the samples").add_argument
    add("--field", metavar="NAME", help="which of the file's vectors")
    add(
        "--columns",
        metavar="LIST",
        help="headings or indices from 0, as in x,y,u,v or x=4,y=5,u=1,v=2,valid=6",
    )
    add(
        "--select",
        action="append",
        metavar="DIM=VALUE",
        help="take one level, member or time, as in level=850; may be repeated",
    )
    add(
        "--coordinates",
        choices=["cartesian", "lonlat", "axisymmetric"],
        help="default: what the file says",
    )
    add("--radius", type=float, metavar="R", help="of the sphere (default: the file's, or 6371000)")
    add("--periodic", action="append", metavar="AXES", help="axes that wrap round, as in x,y")
    add("--flip", action="append", metavar="COLUMNS", help="columns whose sign to turn, as in v")
    add(
        "--missing",
        action="append",
        metavar="NUMBERS",
        help="values that mean no data, as in -9999; `none` says that there is no such value",
    )
    add(
        "--zeros",
        choices=["masked", "valid"],
        help="what a zero vector means (default: masked in DaVis files, else valid)",
    )
    add(
        "--gaps",
        choices=["auto", "bridge", "holes"],
        help="whether missing vectors are bridged or are obstacles (default: auto)",
    )
    add(
        "--outliers",
        choices=["keep", "drop"],
        default=outliers,
        help=f"spurious vectors (default: {outliers})",
    )


def reading_options(args: argparse.Namespace) -> dict[str, Any]:
    """Return the options of a job's `samples` that the flags give."""
    plain = ("field", "coordinates", "radius", "zeros", "gaps", "outliers")
    options = {
        **{name: getattr(args, name) for name in plain},
        "columns": _columns(args.columns) if args.columns else None,
        "select": args.select and _selection(args.select),
        "periodic": args.periodic and words(args.periodic),
        "flip": args.flip and words(args.flip),
        "missing": args.missing and _fill_values(words(args.missing)),
    }
    return {name: value for name, value in options.items() if value not in (None, "")}


def words(lists: list[str]) -> list[str]:
    """Return the words of a flag that may be repeated, and that takes commas too."""
    return [word.strip() for text in lists for word in text.split(",") if word.strip()]


@contextmanager
def naming_flags(args: argparse.Namespace) -> Iterator[None]:
    """Let an error name the flag at fault. A pointer into a job that nobody wrote is no help."""
    try:
        yield
    except InputError as error:
        entries = getattr(error, "errors", [{"detail": str(error), "pointer": _of_plot(error)}])
        lines = []
        for entry in entries:
            steps = [
                step
                for step in entry["pointer"].split("/")
                if step not in ("samples", "form", "plot")
            ]
            flag = (
                f"--{steps[1]}: " if steps[1:] and getattr(args, steps[1], None) is not None else ""
            )
            lines.append(flag + entry["detail"])
        raise InputError("; ".join(lines)) from None


def _of_plot(error: InputError) -> str:
    return error.pointer if error.pointer and error.pointer.startswith("/plot/") else ""


def _columns(text: str) -> list[Any] | dict[str, Any]:
    def column(word: str) -> str | int:
        word = word.strip()
        return int(word) if word.isascii() and word.isdigit() and len(word) < 9 else word

    pairs = [word.partition("=") for word in text.split(",")]
    if not any(sign for _, sign, _ in pairs):
        return [column(word) for word, _, _ in pairs]
    if not all(sign for _, sign, _ in pairs):
        raise InputError("--columns takes a list, as in x,y,u,v, or roles, as in x=0,y=1,u=2,v=3")
    return {role.strip().lower(): column(word) for role, _, word in pairs}


def _selection(lists: list[str]) -> dict[str, str | float]:
    selection: dict[str, str | float] = {}
    for word in words(lists):
        name, _, value = (part.strip() for part in word.partition("="))
        if not (name and value):
            raise InputError(f"--select takes DIM=VALUE, as in level=850, not {word!r}")
        if name in selection:
            raise InputError(f"--select names {name!r} twice; it takes one value of a dimension")
        number = _number(value)
        selection[name] = value if number is None or not math.isfinite(number) else number
    return selection


def _fill_values(texts: list[str]) -> list[float]:
    """NaN and infinity are no data in any case, so they are left out."""
    values = []
    for text in texts:
        if (number := _number(text)) is None and text.lower() != "none":
            raise InputError(f"--missing takes numbers, as in -9999 or 1e20, not {text!r}")
        if number is not None and math.isfinite(number):
            values.append(number)
    return values


def _number(text: str) -> float | None:
    try:
        return float(text)
    except ValueError:
        return None
