"""`mimetic helmholtz`: the Helmholtz decomposition of a flow, with no job file."""

import argparse
import glob
import os
from pathlib import Path
from typing import Any

from mimetic_server.cli.output import add_output_options, show
from mimetic_server.cli.plotting import add_plot_options, folder_of, plotted
from mimetic_server.cli.reading import add_reading_options, naming_flags, reading_options, words
from mimetic_server.cli.run import compute

_ALL = "true"
_FLUID = ("density", "viscosity", "interval")


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "files",
        nargs="+",
        metavar="FILE",
        help="a PIV or CFD export, NetCDF, HDF5, MAT, NPZ, VTK, or an OpenFOAM case; several files "
        "are the frames of a series, or the components of one flow",
    )
    parser.add_argument(
        "--mesh", metavar="FILE", help="default: the file's own cells, or one over the samples"
    )
    add_output_options(parser)
    add_plot_options(parser)
    parser.add_argument("--vtu", action="store_true", help="with --out, write for ParaView too")
    parser.add_argument(
        "--order", type=int, metavar="N", help="default: chosen to suit the samples"
    )
    parser.add_argument(
        "--tolerance", type=float, metavar="T", help="fail unless the estimated error is below T"
    )
    parser.add_argument(
        "--edges",
        choices=["open", "free"],
        default="open",
        help="free gives the parts that the window's own sources and vortices induce in unbounded "
        "space (default: open)",
    )
    parser.add_argument(
        "--walls",
        action="append",
        nargs="?",
        const=_ALL,
        metavar="NAMES",
        help="boundaries that no flow passes through, as in ymin,ymax; without names, all",
    )
    parser.add_argument(
        "--pressure",
        nargs="?",
        const={},
        type=_fluid,
        metavar="FLUID",
        help="find the pressure too, as in density=998,viscosity=1e-6 (the kinematic one); add "
        "interval=0.01 for frames that have no times",
    )
    parser.add_argument(
        "--units",
        type=_units,
        metavar="UNITS",
        help="the file's units, where it states none or wrong ones, as in length=mm,value=m/s",
    )
    add_reading_options(parser, outliers="drop")
    parser.epilog = (
        "With --out it writes plot.png and the parts at your own points: fields.nc for a grid, "
        "samples.csv for a table, and series.csv for a series."
    )


def main(args: argparse.Namespace) -> int:
    files = [match for name in args.files for match in _matches(name)]
    spec: dict[str, Any] = {
        "kind": "helmholtz",
        "samples": {
            "source": files if files[1:] else files[0],
            "units": args.units,
            **reading_options(args),
        },
        "mesh": args.mesh and {"type": "file", "source": args.mesh},
        "order": args.order,
        "tolerance": args.tolerance,
        "edges": args.edges,
        "walls": _walls(words(args.walls or [])),
        "pressure": args.pressure,
        "outputs": ["arrays", "plot", *["vtu"] * args.vtu] if args.out else [],
    }
    with naming_flags(args):
        result = compute(plotted(spec, args), base=Path(), out=folder_of(args))
    show(result, args, folder_of(args))
    if folder_of(args) is None and not args.json:
        print("Add --out DIR for a picture, and for the parts at your own points.")
    return 0


def _fluid(text: str) -> dict[str, float]:
    """Read `density=998,viscosity=1e-6`, the numbers alone in that order, or a job's JSON."""
    fluid = {}
    try:
        for default, word in zip(_FLUID, words([text.strip("{} ")]), strict=False):
            name, _, number = word.replace(":", "=").rpartition("=")
            fluid[name.strip("\"' ") or default] = float(number)
    except ValueError:
        fluid = {}
    if len(fluid) != text.count(",") + 1:
        raise argparse.ArgumentTypeError(f"write it as density=998,viscosity=1e-6, not {text!r}")
    return fluid


def _units(text: str) -> dict[str, str]:
    pairs = [word.partition("=") for word in words([text])]
    if not all(sign for _, sign, _ in pairs):
        raise argparse.ArgumentTypeError(f"write it as length=mm,value=m/s, not {text!r}")
    return {name.strip(): unit.strip() for name, _, unit in pairs}


def _walls(names: list[str]) -> bool | list[str]:
    if _ALL in names or names == ["all"]:
        return True
    return False if names in ([], ["false"]) else names


def _matches(name: str) -> list[str]:
    """Expand a quoted pattern, which may stand for more files than a command line can hold."""
    if os.path.lexists(name):
        return [name]
    return sorted(glob.glob(os.path.expanduser(name))) or [name]  # noqa: PTH111, PTH207
