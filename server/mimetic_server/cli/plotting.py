"""The flags that stand for a job's `plot`."""

import argparse
from pathlib import Path
from typing import Any

from mimetic_engine.errors import InputError


def add_plot_options(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("the picture (each of these asks for it)")
    group.add_argument(
        "--plot", action="store_true", help="draw it, into --out or else the current folder"
    )
    group.add_argument("--formats", metavar="LIST", help="any of png,pdf,svg (default: png)")
    group.add_argument("--show", metavar="NAMES", help="the fields, as in vorticity,pressure")
    group.add_argument("--colormap", metavar="NAME", help="one of matplotlib's, such as magma")
    group.add_argument("--range", nargs=2, type=float, metavar=("LOW", "HIGH"), help="of the scale")
    group.add_argument(
        "--window", nargs="+", type=float, metavar="END", help="X0 X1 Y0 Y1, and in 3D Z0 Z1"
    )


def plotted(spec: Any, args: argparse.Namespace) -> Any:
    """Return a job with the picture that the flags ask for. Without --out it writes that alone."""
    plot = plot_of(args)
    if plot is None or not isinstance(spec, dict) or not isinstance(spec.get("plot") or {}, dict):
        return spec
    outputs: dict[str, Any] = {} if args.out else {"outputs": []}
    return {**spec, **outputs, "plot": {**(spec.get("plot") or {}), **plot}}


def plot_of(args: argparse.Namespace) -> dict[str, Any] | None:
    """Return the fields of `plot` that the flags give, or None if they ask for no picture."""
    ends = args.window or []
    if len(ends) % 2:
        raise InputError("--window takes a low and a high end for each coordinate")
    given = {
        "formats": args.formats and args.formats.lower().replace(",", " ").split(),
        "show": args.show and args.show.replace(",", " ").split(),
        "colormap": args.colormap,
        "range": args.range,
        "window": [ends[i : i + 2] for i in range(0, len(ends), 2)],
    }
    given = {name: value for name, value in given.items() if value}
    return given if given or args.plot else None


def folder_of(args: argparse.Namespace) -> Path | None:
    """Return where the artifacts go."""
    return args.out or (None if plot_of(args) is None else Path())
