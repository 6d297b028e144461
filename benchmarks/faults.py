"""Jobs through random kills, or over a faulty network: each must end once, with the right answer.

python -m benchmarks.faults [--jobs 1000] [--kills 50] [--seed 0]
python -m benchmarks.faults --network 0.01 [--jobs 1000] [--seed 0]

Runners, workers, the gateway and the broker each get `--kills` times SIGKILL, in a random order
and often several at once. Now and then the whole service is killed and started again. Jobs arrive
all through the run, singly and in batches, so the kills meet submissions and running jobs.

With `--network` nothing is killed. The broker is behind a proxy that delays, cuts or drops each
piece of data with that chance.

Of a hundred jobs one is a series in two blocks, one a study, and two step a flow through time.
MIMETIC_MAX_ATTEMPTS is 20, so that no job is given up because it chanced to be hit three times.
"""

import argparse
import json
import math
import random
import tempfile
import threading
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path
from urllib.parse import urlsplit

import numpy as np
import psutil
from prometheus_client.parser import text_string_to_metric_families

from mimetic_client import Result
from tests.harness import Service, is_ready, outside_broker, until
from tests.proxy import Proxy
from tests.service import flows, specs

ROLES = ("runner", "worker", "gateway", "broker")


def kind(number: int) -> str:
    return {7: "series", 19: "study", 31: "steps", 81: "steps"}.get(number % 100, "field")


def job(number: int) -> dict:
    """A job whose answer tells its number."""
    square = {"type": "box", "bounds": [[0, 1], [0, 1]], "elements": [2, 2]}
    if kind(number) == "series":
        return flows.job(flows.series(100) * number)
    if kind(number) == "study":
        return specs.study(f"{number}*x*x", orders=(1, 2))
    if kind(number) == "steps":
        return {
            "kind": "navier_stokes",
            "mesh": square | {"periodic": [True, True]},
            "order": 2,
            "viscosity": 1,
            "forcing": [number / 1000, 0],
            "time": {"end": 0.1, "step": 0.005},
        }
    form = {"degree": 1, "components": [number, 0]}
    return {"kind": "decompose", "mesh": square, "order": 2, "form": form}


def check(number: int, result: Result) -> None:
    summary, close = result.summary, np.testing.assert_allclose
    if kind(number) == "series":
        vorticity = 2.0 * number * np.arange(1, 101)
        close(summary["series"]["circulation"], flows.AREA * vorticity, rtol=1e-6)
        close(result.arrays["vorticity"][:, 0, 0], vorticity, rtol=1e-6)
    elif kind(number) == "study":
        # At order 1 the solution interpolates, and the norm of x² - x is 1/√30.
        errors = [row["error"]["l2"] / number for row in summary["rows"]]
        close(errors, [30**-0.5, 0], atol=1e-9)
    elif kind(number) == "steps":
        # A uniform force f gives the speed f t.
        speeds = number / 1000 * np.linspace(0, 0.1, 21)
        close(summary["history"]["energy"], speeds**2 / 2, rtol=1e-8)
    else:
        # The field is (number, 0). The 1-cells along x have 5 rows of unit length.
        close(summary["norms"]["form"], number, rtol=1e-10)
        close(np.abs(result.arrays["form"]).sum(), 5 * number, rtol=1e-10)


def plan_rounds(kills: int, rng: random.Random) -> list[list[str]]:
    victims = [role for role in ROLES for _ in range(kills)]
    rng.shuffle(victims)
    rounds: list[list[str]] = [[]]
    for role in victims:
        if role in rounds[-1]:
            rounds.append([])
        rounds[-1].append(role)
    for _ in range(math.ceil(kills / 10)):
        rounds.insert(rng.randrange(len(rounds)), ["all"])
    return rounds


def submit(service: Service, numbers: list[int], begun: threading.Event) -> dict[int, str]:
    with service.client(patience=600) as client:
        client.jobs(limit=1)
        begun.set()
        half = len(numbers) // 2
        ids = [client.submit(job(number)).id for number in numbers[:half]]
        ids += [j.id for j in client.submit_batch(map(job, numbers[half:])).jobs()]
    return dict(zip(numbers, ids, strict=True))


def strike(service: Service, roles: list[str], rng: random.Random) -> Counter:
    if roles == ["all"]:
        service.kill_all()
        service.start(ready=False)
        return Counter(roles)
    # Runners first: killing a worker takes its runner along.
    for role in sorted(roles, key=ROLES.index):
        while True:
            with suppress(psutil.NoSuchProcess):
                rng.choice(until(lambda role=role: service.processes(role))).kill()
                break
    return Counter(roles)


def fault_run(folder: Path, jobs: int, kills: int, seed: int, **settings: object) -> dict:
    rng = random.Random(seed)
    rounds = plan_rounds(kills, rng)
    shares = [share.tolist() for share in np.array_split(np.arange(1, jobs + 1), len(rounds))]
    start, struck, submissions = time.monotonic(), Counter(), []
    with Service(folder, workers=2, **settings) as service, ThreadPoolExecutor(4) as pool:
        for roles, numbers in zip(rounds, shares, strict=True):
            until(lambda: is_ready(service.url))
            begun, logged = threading.Event(), service.log.stat().st_size
            submissions.append(pool.submit(submit, service, numbers, begun))
            begun.wait(120)
            # Kill while there is work in flight, or the run would show little.
            with suppress(TimeoutError):
                until(lambda logged=logged: _has_started_a_job(service, logged), 20)
            time.sleep(rng.uniform(0, 0.1))
            struck += strike(service, roles, rng)
        ids = {number: id_ for done in submissions for number, id_ in done.result().items()}
        report = audit(service, ids)
    return {"kills": dict(struck), **report, "seconds": round(time.monotonic() - start)}


def network_run(folder: Path, jobs: int, chance: float, seed: int, **settings: object) -> dict:
    start = time.monotonic()
    with outside_broker(folder) as url, Proxy(urlsplit(url).port, seed=seed) as proxy:
        url = f"redis://127.0.0.1:{proxy.port}/0"
        with Service(folder, workers=2, redis_url=url, **settings) as service:
            proxy.chance = chance
            ids = submit(service, list(range(1, jobs + 1)), threading.Event())
            with service.client(patience=600) as client:
                until(lambda: not any(client.jobs(status=s) for s in ("queued", "running")), 3600)
            proxy.chance = 0
            report = audit(service, ids)
    return {"faults": dict(proxy.faults), **report, "seconds": round(time.monotonic() - start)}


def _has_started_a_job(service: Service, since: int) -> bool:
    with service.log.open("rb") as log:
        log.seek(since)
        return b'"job started"' in log.read()


def audit(service: Service, ids: dict[int, str]) -> dict:
    wrong, attempts, parts = [], Counter(), 0
    with service.client(patience=600) as client, service.http() as http:
        for number, id_ in ids.items():
            try:
                check(number, client.job(id_).result(timeout=600))
            except Exception as error:
                wrong.append(f"job {number}: {error}")
            record = client.job(id_).record()
            attempts[record["attempts"]] += 1
            parts += len(record["cases"])
        stored = len(client.jobs(limit=None))
        samples = [
            sample
            for family in text_string_to_metric_families(http.get("/metrics").text)
            for sample in family.samples
        ]
    endings = sum(s.value for s in samples if s.name == "mimetic_jobs_ended_total")
    folders = service.data_dir / "blobs/v1/jobs"
    with suppress(TimeoutError):
        until(lambda: len(list(folders.iterdir())) == len(ids), 10)
    return {
        "submitted": len(ids),
        "stored": stored,
        "endings": int(endings) - parts,
        "artifact_folders": len(list(folders.iterdir())),
        "kinds": dict(Counter(map(kind, ids))),
        "cases_and_blocks": parts,
        "wrong": wrong,
        "jobs_by_attempts": dict(sorted(attempts.items())),
    }


def held(report: dict) -> bool:
    counts = {report[name] for name in ("submitted", "stored", "endings", "artifact_folders")}
    return len(counts) == 1 and not report["wrong"]


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--jobs", type=int, default=1000)
    parser.add_argument("--kills", type=int, default=50, help="of each kind of process")
    parser.add_argument(
        "--network", type=float, metavar="CHANCE", help="of a fault, for each piece"
    )
    parser.add_argument("--seed", type=int, default=0)
    args = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        run, harm = (network_run, args.network) if args.network else (fault_run, args.kills)
        report = run(Path(folder), args.jobs, harm, args.seed, max_attempts=20)
    print(json.dumps(report, indent=2))
    return 0 if held(report) else 1


if __name__ == "__main__":
    raise SystemExit(main())
