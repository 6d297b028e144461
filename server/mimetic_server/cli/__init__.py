"""The `mimetic` command.

Each subcommand is a module of this package with `configure(parser)` and `main(args) -> int`.
Only the one that is asked for is imported, which keeps the command quick to start.
"""

import argparse
import io
import os
import sys
from collections.abc import Sequence
from importlib import import_module

from mimetic_server.cli.output import complain

SUBCOMMANDS = {
    "helmholtz": "give the Helmholtz decomposition of a measured or computed flow",
    "run": "compute a job in this process",
    "decompose": "split a measured or simulated field into its Hodge parts",
    "submit": "send jobs to a service and wait for their results",
    "inspect": "say what a mesh or a file of samples holds",
    "serve": "start the gateway, the workers and a broker",
    "worker": "start one more worker",
    "move": "move a service's blobs or records to another place",
    "examples": "list, print or copy the shipped examples",
    "schema": "print the JSON Schema of a job, for editors",
}


def main(argv: Sequence[str] | None = None) -> int:
    """Run a subcommand. The status is 0 when done, 2 if the input is at fault, and else 1."""
    words = list(sys.argv[1:] if argv is None else argv)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    if words == ["--version"]:
        from importlib.metadata import version

        print("mimetic", version("mimetic"))
        return 0
    parser = _parser(words[0] if words else None)
    if not words:
        parser.print_help(sys.stderr)
        return 2
    args = parser.parse_args(words)
    try:
        status = args.main(args)
        sys.stdout.flush()
        return status
    except KeyboardInterrupt:
        print("mimetic: interrupted", file=sys.stderr)
        return 1
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 1
    except Exception as error:
        return complain(error)


def _parser(chosen: str | None) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="mimetic",
        description="Exterior calculus on curved meshes, in this process or as a service.",
        epilog="Exit status: 0 done, 2 the input is at fault, 1 anything else.",
    )
    parser.add_argument("--version", action="store_true", help="print the version and exit")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for name, purpose in SUBCOMMANDS.items():
        command = commands.add_parser(
            name,
            help=purpose,
            description=purpose[0].upper() + purpose[1:] + ".",
            allow_abbrev=False,
        )
        if name == chosen:
            module = import_module(f"{__name__}.{name}")
            module.configure(command)
            command.set_defaults(main=module.main)
    return parser
