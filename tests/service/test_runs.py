"""Long runs in time through a real service: progress, cancelling, the time limit, going on."""

import csv
import io
import math
import re

import pytest

from mimetic_client import JobCancelledError
from tests.harness import Service, alive, until

STRING = {
    "kind": "wave",
    "mesh": {"type": "box", "bounds": [[0, 1]], "elements": [1]},
    "order": 12,
    "degree": 0,
    "boundary": "dirichlet",
    "initial": "sin(pi*x)",
    "probes": [[0.5]],
    "estimate": False,
}
ENDLESS = {**STRING, "time": {"end": 1e5, "step": 0.01, "snapshots": 2}}


@pytest.fixture(scope="module")
def service(tmp_path_factory):
    with Service(tmp_path_factory.mktemp("runs"), max_time=10) as service:
        yield service


def test_a_run_that_meets_the_time_limit_keeps_its_results_and_goes_on(client):
    first = client.run(ENDLESS)
    time = first.summary["time"]
    assert not time["finished"]
    assert f'"start": {time["reached"]!r}' in first.warnings[0]
    rows = list(csv.DictReader(io.StringIO(first.artifact("history.csv").decode())))
    assert (len(rows), float(rows[-1]["time"])) == (time["steps"] + 1, time["reached"])
    assert b"snapshot_0001.vtu" in first.artifact("snapshots.pvd")

    arrays = {"initial": "solution", "initial_rate": "rate"}
    earlier = {
        k: {"cochain": {"source": f"job:{first.job_id}/{name}"}} for k, name in arrays.items()
    }
    end = time["reached"] + 0.3
    more = {"start": time["reached"], "end": end, "step": 0.01}
    second = client.run({**STRING, **earlier, "time": more})
    assert second.probes["solution"][0][0] == pytest.approx(math.cos(math.pi * end), abs=1e-6)
    assert second.summary["time"]["finished"]


def test_more_snapshots_than_may_be_open_at_once(client):
    time = {"end": 1.2, "step": 0.01, "snapshots": 120, "scheme": "imex"}
    job = {**STRING, "kind": "solve", "order": 2, "probes": [], "time": time}
    assert client.run(job).artifact("snapshot_0120.vtu").startswith(b"<?xml")


def test_progress_tells_the_time_and_a_cancel_stops_the_run(service, client):
    job = client.submit(ENDLESS)
    until(lambda: re.fullmatch(r"t = [\d.]*[1-9][\d.]* of 100000", job.record()["stage"] or ""))
    [runner] = service.processes("runner")
    job.cancel()
    with pytest.raises(JobCancelledError):
        job.result()
    until(lambda: not alive(runner), 10)
