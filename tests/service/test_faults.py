"""Crashes, cancelling and limits on running jobs."""

import resource
import sys
import time
from concurrent.futures import ThreadPoolExecutor

import psutil
import pytest

from benchmarks.faults import fault_run, held
from mimetic_client import JobCancelledError, JobFailedError
from tests.harness import Service, alive, is_ready, until
from tests.service import specs

linux = pytest.mark.skipif(sys.platform != "linux", reason="needs /dev/full and prlimit")


@pytest.fixture(scope="module")
def service(tmp_path_factory):
    with Service(tmp_path_factory.mktemp("faults"), lease=3) as service:
        yield service


@pytest.fixture(autouse=True)
def _settled(client):
    client.run(specs.segment())


def running(client, spec):
    job = client.submit(spec)
    until(lambda: job.status() == "running")
    return job


def computing(client):
    job = running(client, specs.HEAVY)
    until(lambda: job.record()["stage"] == "decompose")
    return job


@pytest.mark.parametrize(
    ("role", "attempts"), [("runner", 2), ("worker", 2), ("gateway", 1), ("broker", 1)]
)
def test_a_running_job_survives_the_death_of(service, client, role, attempts):
    with service.frozen() as [runner]:
        job = running(client, specs.uniform(7))
        [victim] = service.processes(role)
        victim.kill()
        until(lambda: not alive(victim))
        if role == "worker" and sys.platform == "linux":
            until(lambda: not alive(runner))
    assert job.result().summary["norms"]["form"] == pytest.approx(7)
    assert job.record()["attempts"] == attempts


def test_map_rides_out_the_death_of_everything(service, client):
    with ThreadPoolExecutor(1) as pool:
        with service.frozen():
            results = pool.submit(client.map, map(specs.segment, range(1, 21)))
            until(lambda: client.jobs(status="running"))
            service.kill_all()
        service.start(ready=False)
        assert [r.summary["measure"] for r in results.result()] == pytest.approx(range(1, 21))


def test_a_job_that_keeps_killing_its_runner_fails_after_three_attempts(service, client):
    job = client.submit(specs.HEAVY)
    for attempt in (1, 2, 3):
        until(lambda attempt=attempt: job.record()["attempts"] == attempt)
        service.processes("runner")[0].kill()
    with pytest.raises(JobFailedError, match=r"3 attempts.*SIGKILL"):
        job.result()


def test_cancel_kills_the_computation(service, client):
    job = computing(client)
    [runner] = service.processes("runner")
    job.cancel()
    with pytest.raises(JobCancelledError):
        job.result()
    until(lambda: not alive(runner), 10)


def test_an_absent_broker_gives_503_and_costs_a_running_job_nothing(service, client, http):
    with service.frozen():
        job = running(client, specs.uniform(2))
        psutil.Process(service.process.pid).suspend()  # or it would start another broker
        try:
            service.processes("broker")[0].kill()
            until(lambda: not is_ready(service.url))
            response = http.post("/v1/jobs", json=specs.segment())
            assert (response.status_code, response.headers["retry-after"]) == (503, "1")
            assert "broker" in response.json()["detail"]
            assert http.get("/healthz").status_code == 200
            assert "mimetic_broker_up 0" in http.get("/metrics").text
            time.sleep(4)  # longer than the lease
        finally:
            psutil.Process(service.process.pid).resume()
        until(lambda: is_ready(service.url))
    assert job.result().summary["norms"]["form"] == pytest.approx(2)
    assert job.record()["attempts"] == 1


@linux
def test_a_full_disk_fails_the_job_and_leaves_no_artifact(service, client):
    with service.frozen():
        job = running(client, specs.uniform())
        folder = service.data_dir / f"blobs/v1/jobs/{job.id}-1"
        folder.mkdir(parents=True)
        (folder / "arrays.npz").symlink_to("/dev/full")
    with pytest.raises(JobFailedError, match="No space left"):
        job.result()
    until(lambda: not folder.exists())


def test_a_worker_with_another_folder_than_the_gateways_says_so(service, client):
    identity = service.data_dir / "blobs/identity"
    moved = identity.rename(identity.with_name("elsewhere"))
    try:
        with pytest.raises(JobFailedError, match="not the gateway's"):
            client.run(specs.uniform())
        until(lambda: not is_ready(service.url))
    finally:
        moved.rename(identity)


@linux
def test_an_upload_that_cannot_be_written_gives_503(service, http):
    [gateway] = service.processes("gateway")
    _, hard = before = gateway.rlimit(resource.RLIMIT_FSIZE)
    gateway.rlimit(resource.RLIMIT_FSIZE, (2**20, hard))
    response = http.post("/v1/files?name=big.csv", content=b"0" * 2**21)
    gateway.rlimit(resource.RLIMIT_FSIZE, before)
    assert response.status_code == 503
    assert "storage" in response.json()["detail"]


@pytest.mark.slow
def test_a_short_fault_run(tmp_path):
    report = fault_run(tmp_path, jobs=40, kills=2, seed=1, lease=3, max_attempts=20)
    assert held(report), report
    assert report["kills"] == {"runner": 2, "worker": 2, "gateway": 2, "broker": 2, "all": 1}
