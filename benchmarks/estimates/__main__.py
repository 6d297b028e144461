"""Print how the estimates compare with the true errors: `python -m benchmarks.estimates`."""

import argparse
from collections import defaultdict

import numpy as np

from benchmarks.estimates.problems import FAMILIES, problem
from benchmarks.estimates.truth import Measured, measure
from mimetic_worker.execute import warm

LOW, HIGH = 1 / 3, 30
HALVES = {"tuning": 0, "held-out": 1}


def _row(name: str, results: list[Measured]) -> str:
    cells = [name, str(len(results))]
    for ratios in np.array([[r.estimate / r.error, r.unchecked / r.error] for r in results]).T:
        cells += [
            f"{x:.2g}" if x < 100 else f"{x:.0f}" for x in np.percentile(ratios, [0, 50, 100])
        ]
        cells += [str(np.sum(ratios < LOW)), str(np.sum(ratios > HIGH))]
    return f"| {' | '.join(cells)} |"


def _report(results: dict[str, list[Measured]]) -> None:
    columns = " | least | median | most | below ⅓ | above 30"
    print(f"\nEstimate over true error; then with no second solve.\n| | problems{columns * 2} |")
    everything = [each for own in results.values() for each in own]
    for name, own in (results | {"all": everything}).items():
        print(_row(name, own))
    error, estimate, _, again, cost = np.array([[*vars(r).values()] for r in everything]).T
    print("5, 25, 50, 75 and 95 %:", np.percentile(estimate / error, [5, 25, 50, 75, 95]).round(2))
    print(f"true errors from {error.min():.1g} to {error.max():.1g}")
    warned, large = estimate > 1e-2, error > 1e-2
    print(f"{large.sum()} errors above 1e-2, of which {np.sum(large & ~warned)} have no warning")
    print(
        f"{warned.sum()} warnings; the least error among them is {error[warned].min(initial=1):.2g}"
    )
    for name, own in (("once", (again == 0) & (cost > 0)), ("again", again == 1)):
        if own.any():
            print(f"{own.sum()} solved {name}: a median of {np.median(cost[own]):.0%} more time")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("families", nargs="*", help="by default, all")
    parser.add_argument("--half", choices=HALVES, default="held-out")
    parser.add_argument("--all", action="store_true", help="list all, not only the exceptions")
    options = parser.parse_args()
    warm()
    results = defaultdict(list)
    for family, count in FAMILIES.items():
        if options.families and family.__name__ not in options.families:
            continue
        for index in range(count):
            own = problem(family, HALVES[options.half], index)
            job, found = own.job, measure(own)
            results[job["kind"]].append(found)
            ratios = found.estimate / found.error, found.unchecked / found.error
            if options.all or min(ratios) < LOW or max(ratios) > HIGH:
                mesh = job.get("mesh", {})
                facts = [mesh.get("type"), "curved" * ("map" in mesh), mesh.get("elements")]
                facts += [mesh.get("grading"), job.get("expression"), job.get("operator")]
                facts += [f"{key} {job[key]}" for key in ("degree", "order") if key in job]
                if own.samples:
                    facts += [own.samples["points"].shape, f"noise {own.samples['noise']}"]
                print(
                    f"{family.__name__} {index}: error {found.error:.1e}, ratio {ratios[0]:.2g} "
                    f"({ratios[1]:.2g} with no second solve);",
                    *filter(None, facts),
                    flush=True,
                )
    _report(results)


if __name__ == "__main__":
    main()
