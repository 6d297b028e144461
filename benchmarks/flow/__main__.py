"""Print the tables of docs/flow.md: the published values, the race, or the cost of a step."""

import argparse
from collections.abc import Iterator
from typing import Any

from benchmarks.flow.measure import measure
from benchmarks.flow.published import PUBLISHED, worst_error

WAKE = [0.41, 0.54, 0.68, 0.84, 1.02, 1.25, 1.6]
ACCURATE: dict[str, dict[str, Any]] = {
    "cavity_100": {"order": 12, "breaks": [0.01, 0.06, 0.22, 0.5]},
    "cavity": {"order": 12, "breaks": [0.01, 0.06, 0.22, 0.5]},
    "cylinder": {"order": 13, "wake": [0.45, 0.7, 1.2], "rings": [0.35]},
    "step": {"order": 7},
    "cylinder_3d": {"order": 5, "rings": [0.3], "layers": [0.05]},
    "shedding": {"order": 9, "step": 4e-4, "wake": WAKE, "rings": [0.4]},
}
# NGSolve's settings, then ours, which are at least as accurate.
RACE: dict[str, tuple[dict[str, Any], dict[str, Any]]] = {
    "cavity": (
        {"order": 8, "breaks": [0.03, 0.17, 0.5]},
        {"order": 7, "breaks": [0.02, 0.12, 0.35]},
    ),
    "cylinder": (
        {"order": 6, "size": 0.2, "wall": 0.02},
        {"order": 7, "wake": [0.5, 1], "rings": [0.3]},
    ),
    "shedding": (
        {"order": 4, "step": 5e-4, "size": 0.1, "wall": 0.02},
        {"order": 6, "step": 7e-4, "wake": WAKE, "rings": [0.4]},
    ),
}


def values(cases: list[str], threads: int) -> Iterator[list[Any]]:
    yield ["flow", "elements, order", "value", "published", "ours", "relative gap", "CPU s"]
    for case in (case for case in ACCURATE if case in cases):
        run = measure("ours", case, ACCURATE[case], threads)
        for name, value in PUBLISHED[case].items():
            size, gap = f"{run['elements']}, {ACCURATE[case]['order']}", abs(run[name] / value - 1)
            yield [case, size, name, value, f"{run[name]:.12g}", f"{gap:.0e}", f"{run['cpu']:.1f}"]


def race(cases: list[str], threads: int) -> Iterator[list[Any]]:
    yield ["flow", "side", "unknowns", "error", "s", "CPU s", "MB", "MB over imports", "CPU ratio"]
    for case in (case for case in RACE if case in cases):
        repeats = 1 if case == "shedding" else 7
        peer, ours = (
            measure(side, case, settings, threads, repeats)
            for side, settings in zip(("peer", "ours"), RACE[case], strict=True)
        )
        for side, run in ("NGSolve", peer), ("Mimetic", ours):
            clocks = f"{run['seconds']:.3g}", f"{run['cpu']:.3g}"
            memory = round(run["megabytes"]), round(run["megabytes"] - run["loaded"])
            error, ratio = f"{worst_error(case, run):.1e}", f"{peer['cpu'] / run['cpu']:.2f}"
            yield [case, side, run["unknowns"], error, *clocks, *memory, ratio]


def steps(cases: list[str], threads: int) -> Iterator[list[Any]]:
    yield ["unknowns", "CPU ms a step"]
    for elements in (8, 25, 80):
        run = measure("ours", "steps", {"order": 6, "elements": elements}, threads)
        yield [run["unknowns"], f"{1e3 * run['step']:.3g}"]


def main() -> None:
    tables = {table.__name__: table for table in (values, race, steps)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("table", choices=tables)
    parser.add_argument("cases", nargs="*", default=list(PUBLISHED), help=", ".join(PUBLISHED))
    parser.add_argument("--threads", type=int, default=1)
    args = parser.parse_args()
    for row in tables[args.table](args.cases, args.threads):
        print("|", " | ".join(map(str, row)), "|", flush=True)


if __name__ == "__main__":
    main()
