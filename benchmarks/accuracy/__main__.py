"""The errors of `helmholtz`, beside those of the methods that users apply to a plane flow today.

Each peer runs on the data as they are, and after Garcia's smoothing, plain and robust. The first
table gives ours and the best of all those. The second gives each peer by itself, at its best. The
exit status is 1 if a peer beats us, or if our vorticity in correlated noise is not 0.7 of theirs.

    python -m benchmarks.accuracy [--seeds 3]
"""

import argparse
import sys
from collections import defaultdict

import numpy as np

from benchmarks.accuracy import peers
from benchmarks.accuracy.cases import CASES, SIDE, Case, exact
from mimetic_engine import helmholtz
from mimetic_engine.arrays import Array

AXIS = np.linspace(-1, 1, SIDE)
STEP = AXIS[1] - AXIS[0]
COLUMNS = {
    "field": "velocity",
    "vorticity": "vorticity",
    "divergence": "divergence",
    "streamfunction": "ψ",
    "divergent": "divergent",
    "rotational": "rotational",
    "free divergent": "divergent, free",
    "free rotational": "rotational, free",
}
PEERS = {
    "central differences": peers.differences,
    "Poisson solve": peers.poisson,
    "FFT": peers.fourier,
    "natural decomposition": lambda field, h: {
        f"free {name}": part for name, part in peers.natural(field, h).items()
    },
}


def ours(data: Array) -> dict[str, Array]:
    x, y = np.meshgrid(AXIS, AXIS, indexing="ij")
    source = {"x": x, "y": y, "u": data[0], "v": data[1]}
    flows = {"": helmholtz(source), "free": helmholtz(source, edges="free")}
    return {name: getattr(flows[name.rpartition(" ")[0]], name.split()[-1]) for name in COLUMNS}


def errors(result: dict[str, Array], truth: dict[str, Array]) -> dict[str, float]:
    """Return rms errors, over the rms of the true vorticity, ψ or velocity."""
    relative = {}
    for name, value in result.items():
        error = value - truth[name]
        scale = truth["vorticity" if name in ("vorticity", "divergence") else "field"]
        if name == "streamfunction":
            error, scale = error - error.mean(), truth[name] - truth[name].mean()
        relative[name] = float(np.linalg.norm(error) / np.linalg.norm(scale))
    return relative


def run(case: Case, truth: dict[str, Array], seeds: int) -> dict[str, dict[str, float]]:
    """Return each method's rms errors over the seeds. A peer gets its best preparation."""
    trials = defaultdict(list)
    for seed in range(100, 100 + (seeds if case.noise or case.gaps else 1)):
        data = case.measure(truth["field"], seed)
        trials["ours", 0].append(errors(ours(data), truth))
        prepared = [peers.garcia(data, robust) for robust in (False, True)]
        for k, field in enumerate(prepared if case.gaps else [*prepared, data]):
            for peer, method in PEERS.items():
                trials[peer, k].append(errors(method(field, STEP), truth))
    best: dict[str, dict[str, float]] = defaultdict(dict)
    for (method_name, _), rows in trials.items():
        for name in rows[0]:
            rms = float(np.sqrt(np.mean([row[name] ** 2 for row in rows])))
            best[method_name][name] = min(rms, best[method_name].get(name, np.inf))
    return best


def percent(share: float) -> str:
    return "0" if share < 1e-8 else np.format_float_positional(100 * share, 2, False, False, "-")


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--seeds", type=int, default=3)
    seeds = parser.parse_args().seeds
    truths = {stream: exact(stream) for stream in {case.stream for case in CASES}}
    results = {case: run(case, truths[case.stream], seeds) for case in CASES}

    rule, lost = "|---" * (len(COLUMNS) + 1) + "|", []
    print(f"| error in %: ours / the best peer's | {' | '.join(COLUMNS.values())} |\n{rule}")
    for case, result in results.items():
        cells = []
        for name in COLUMNS:
            own, best = result["ours"][name], min(result[p].get(name, np.inf) for p in PEERS)
            cells.append(f"{percent(own)} / {percent(best)}")
            if not own <= (0.7 if case.window > 1 and name == "vorticity" else 1) * best + 1e-8:
                lost.append(f"{case.name}: {COLUMNS[name]}")
        print(f"| {case.name} | {' | '.join(cells)} |")
    print(f"\n| error in % | {' | '.join(COLUMNS.values())} |\n{rule}")
    for case, result in results.items():
        for peer in PEERS:
            cells = [percent(result[peer][n]) if n in result[peer] else "" for n in COLUMNS]
            print(f"| {case.name}: {peer} | {' | '.join(cells)} |")
    for row in lost:
        print(f"Not good enough: {row}", file=sys.stderr)
    return bool(lost)


if __name__ == "__main__":
    sys.exit(main())
