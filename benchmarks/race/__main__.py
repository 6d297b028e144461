"""Race Mimetic against NGSolve and MFEM, and print the table of docs/performance.md."""

import argparse
from dataclasses import replace
from math import log
from pathlib import Path
from typing import Any

from benchmarks.race import mfem
from benchmarks.race.cases import CASES, Case
from benchmarks.race.measure import measure

HEADER = """\
| problem | mesh | elements, order | unknowns | peer s | ours s | ratio | \
peer MB | ours MB | peer error | our error |
|---|---|---|---|---|---|---|---|---|---|---|"""


def fastest_solver(case: Case, solvers: list[str]) -> Any:
    """NGSolve's run with the fastest of `solvers`. One is stopped once it has clearly lost."""
    best: Any = None
    for solver in solvers:
        patience = None if best is None else best["seconds"] + best["overhead"] + 2
        run = measure("peer", case, solver, patience)
        if run is not None and (best is None or run["seconds"] < best["seconds"]):
            best = {**run, "solver": solver}
    return best


def at_equal_error(case: Case, error: float, solvers: list[str]) -> Any:
    """NGSolve's figures at our error, interpolated in logarithms between two of its orders."""
    runs = [fastest_solver(replace(case, order=case.order - 1), solvers)]
    while len(runs) < 2 or (runs[-1]["error"] > error and len(runs) < 5):
        order = case.order - 1 + len(runs)
        runs.append(fastest_solver(replace(case, order=order), solvers))
    low, high = runs[-2:]
    share = min(max(log(error / low["error"]) / log(high["error"] / low["error"]), 0), 1)
    figures = ("seconds", "megabytes", "error")
    return high | {name: low[name] ** (1 - share) * high[name] ** share for name in figures}


def race(case: Case, args: argparse.Namespace) -> tuple[Any, Any]:
    """Each side's best run. They take turns, so that a slow spell of the machine meets both."""
    solvers = args.solver or ["bddc", "direct"]
    rounds = []
    for _ in range(args.repeats):
        ours = measure("ours", case)
        if case.mesh == "simplices":
            rounds.append((at_equal_error(case, ours["error"], solvers), ours))
        else:
            rounds.append((fastest_solver(case, solvers), ours))
        # A round can take minutes, so only the first one tries both solvers.
        solvers = [rounds[0][0]["solver"]]
    return best_of(rounds)


def best_of(rounds: list[tuple[Any, Any]]) -> tuple[Any, Any]:
    peer, ours = (min(runs, key=lambda run: run["seconds"]) for runs in zip(*rounds, strict=True))
    return peer, ours


def row(case: Case, peer: Any, ours: Any) -> str:
    size = f"{case.elements}{'²³'[case.dimension - 2]}"
    size = f"maxh {1 / case.elements:g}" if case.mesh == "simplices" else size
    cells = [
        f"{case.dimension}D {case.problem}",
        case.mesh,
        f"{size}, {case.order}",
        f"{ours['unknowns']:,}",
        f"{peer['seconds']:.3g} ({peer['solver']})",
        f"{ours['seconds']:.3g}",
        f"{peer['seconds'] / ours['seconds']:.2f}",
        *(f"{run['megabytes']:.0f}" for run in (peer, ours)),
        *(f"{run['error']:.0e}" for run in (peer, ours)),
    ]
    return f"| {' | '.join(cells)} |"


def plot(path: Path, args: argparse.Namespace) -> None:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(9, 3.6), layout="constrained")
    sweeps = (2, 12, (2, 4, 6, 8, 10, 12)), (3, 6, (2, 3, 4, 5, 6))
    for axes, (n, elements, orders) in zip(figure.subplots(1, 2), sweeps, strict=True):
        runs = [race(Case("poisson", n, elements, order), args) for order in orders]
        for label, side in zip(("NGSolve", "Mimetic"), zip(*runs, strict=True), strict=True):
            points = [(run["seconds"], run["error"]) for run in side]
            axes.loglog(*zip(*points, strict=True), "o-", label=label)
            for order, point in zip(orders, points, strict=True):
                axes.annotate(str(order), point, xytext=(5, 3), textcoords="offset points")
        title = f"{n}D Poisson, {elements}{'²³'[n - 2]} elements, by order"
        axes.set(xlabel="seconds", ylabel="L² error", title=title)
        axes.legend()
    figure.savefig(path, dpi=110)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("only", nargs="*", help="parts of case names, such as poisson-3d")
    parser.add_argument("--repeats", type=int, default=3)
    parser.add_argument("--solver", choices=["direct", "bddc"], action="append", help="NGSolve's")
    parser.add_argument("--plot", type=Path, help="draw error against time, instead of the table")
    parser.add_argument("--mfem", type=Path, help="a conda environment with MFEM, for its row")
    args = parser.parse_args()
    if args.plot:
        plot(args.plot, args)
        return
    print(HEADER)
    for case in CASES:
        if not args.only or any(part in case.name for part in args.only):
            print(row(case, *race(case, args)), flush=True)
    if args.mfem:
        rounds = [(run, measure("ours", mfem.CASE)) for run in mfem.runs(args.mfem, args.repeats)]
        print(row(mfem.CASE, *best_of(rounds)))


if __name__ == "__main__":
    main()
