"""Race Mimetic against NGSolve, and print the table of docs/performance.md."""

import argparse
from pathlib import Path
from typing import Any

from benchmarks.race.cases import CASES, Case
from benchmarks.race.measure import measure

HEADER = """\
| problem | mesh | elements, order | unknowns | NGSolve s | ours s | ratio | \
NGSolve MB | ours MB | NGSolve error | our error |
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


def race(case: Case, args: argparse.Namespace) -> tuple[Any, Any]:
    """Each side's best run. They take turns, so that a slow spell of the machine meets both."""
    solvers = args.solver or ["bddc", "direct"]
    rounds = []
    for _ in range(args.repeats):
        rounds.append((fastest_solver(case, solvers), measure("ours", case)))
        # In 3D a round takes minutes, so only the first one tries both solvers.
        solvers = solvers if case.dimension == 2 else [rounds[0][0]["solver"]]
    peer, ours = (min(runs, key=lambda run: run["seconds"]) for runs in zip(*rounds, strict=True))
    return peer, ours


def row(case: Case, peer: Any, ours: Any) -> str:
    cells = [
        f"{case.dimension}D {case.problem}",
        case.mesh,
        f"{case.elements}{'²³'[case.dimension - 2]}, {case.order}",
        f"{ours['unknowns']:,}",
        f"{peer['seconds']:.1f} ({peer['solver']})",
        f"{ours['seconds']:.1f}",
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
    args = parser.parse_args()
    if args.plot:
        plot(args.plot, args)
        return
    print(HEADER)
    for case in CASES:
        if not args.only or any(part in case.name for part in args.only):
            print(row(case, *race(case, args)), flush=True)


if __name__ == "__main__":
    main()
