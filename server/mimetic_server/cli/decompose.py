"""`mimetic decompose`: the Hodge decomposition of a file of samples, with no job file."""

import argparse
from pathlib import Path

from mimetic_server.cli.output import add_output_options, show
from mimetic_server.cli.plotting import add_plot_options, folder_of, plotted
from mimetic_server.cli.reading import add_reading_options, naming_flags, reading_options
from mimetic_server.cli.run import compute


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", metavar="FILE", help="a PIV or CFD export, CSV, NPY, NPZ or VTK")
    parser.add_argument("--mesh", metavar="FILE", help="default: one laid over the valid samples")
    add_output_options(parser)
    add_plot_options(parser)
    parser.add_argument(
        "--method",
        choices=["hodge", "five"],
        default="hodge",
        help="five also separates what the boundary drives (default: hodge)",
    )
    parser.add_argument("--boundary", choices=["absolute", "relative"], default="absolute")
    parser.add_argument(
        "--order", type=int, metavar="N", help="default: 4, or less on a fine --mesh"
    )
    add_reading_options(parser, outliers="keep")
    parser.epilog = (
        "With --out it writes plot.png, samples.csv (the parts at your own points), fields.vtu "
        "and arrays.npz."
    )


def main(args: argparse.Namespace) -> int:
    samples = {"source": args.file, **reading_options(args)}
    spec = {
        "kind": "decompose",
        "mesh": {"type": "file", "source": args.mesh} if args.mesh else {"type": "samples"},
        "order": _default_order(args.mesh) if args.order is None else args.order,
        "form": {"degree": 1, "samples": samples},
        "method": args.method,
        "boundary": args.boundary,
        "outputs": ["arrays", "vtu", "plot"] if args.out else [],
    }
    with naming_flags(args):
        result = compute(plotted(spec, args), base=Path(), out=folder_of(args))
    show(result, args, folder_of(args))
    if folder_of(args) is None and not args.json:
        print("Add --out DIR for a picture, and for the parts at your sample points as CSV.")
    return 0


def _default_order(mesh: str | None) -> int:
    """4, unless the user's mesh would then have over 300,000 nodes."""
    if mesh is None or not Path(mesh).is_file():
        return 4
    import warnings

    from mimetic_engine.io.meshes import read_mesh

    with warnings.catch_warnings(action="ignore"):  # the job reads it again, and reports them
        read = read_mesh(Path(mesh))
    return max(1, min(4, int((3e5 / read.element_count) ** (1 / read.dimension))))
