"""Starting and stopping, and the settings that act on running jobs."""

import signal
import subprocess

import pytest

from mimetic_client import JobFailedError
from tests.harness import MIMETIC, Service, alive, until
from tests.service import specs


def serve(*options):
    return subprocess.run([MIMETIC, "serve", *options], capture_output=True, text=True, timeout=60)


def test_sigterm_drains_and_a_second_signal_hands_the_job_back(tmp_path):
    # The path is too long for a socket, and has characters that a URL cannot hold.
    service = Service(tmp_path / ("my data #1 " + "x" * 100), drain=300)
    with service, service.client() as client:
        with service.frozen():
            first, second = client.submit(specs.segment(1)), client.submit(specs.segment(2))
            until(lambda: first.status() == "running")
            everyone = service.processes()
            service.process.terminate()
            until(lambda: service.http().get("/readyz").status_code == 503)
        assert service.process.wait(60) == 0
        assert not any(map(alive, everyone))
        assert service.log.read_text().count("job succeeded") == 1

        service.start()
        assert second.result().summary["measure"] == pytest.approx(2)
        with service.frozen():
            third = client.submit(specs.segment(3))
            until(lambda: third.status() == "running")
            service.process.terminate()
            until(lambda: service.log.read_text().count('"stopping"') == 2)
            service.process.send_signal(signal.SIGINT)
            assert service.process.wait(60) == 0

        service.start()
        assert third.result().summary["measure"] == pytest.approx(3)
        assert [job.record()["attempts"] for job in (first, second, third)] == [1, 1, 1]

        everyone = service.processes()
        service.process.kill()
        until(lambda: not any(map(alive, everyone)), 10)


def test_a_second_serve_on_the_folder_or_the_port_is_refused(service, http, tmp_path):
    done = serve("--data-dir", str(service.data_dir), "--port", "0")
    assert (done.returncode, done.stdout) == (2, "")
    assert "already using" in done.stderr
    done = serve("--data-dir", str(tmp_path), "--port", str(service.port))
    assert done.returncode == 1
    assert "--port" in done.stderr
    assert http.get("/readyz").status_code == 200


def test_without_keys_it_stays_on_loopback(tmp_path):
    done = serve("--host", "0.0.0.0", "--port", "0", "--data-dir", str(tmp_path))
    assert done.returncode == 2
    assert "MIMETIC_API_KEYS" in done.stderr


def test_the_time_limit_and_retention(tmp_path):
    with Service(tmp_path, max_time=3, retention="2s") as service, service.client() as client:
        with service.frozen(), pytest.raises(JobFailedError, match="MIMETIC_MAX_TIME"):
            client.run(specs.segment())
        client.upload({"values": [1.0, 2.0]})
        assert client.run(specs.uniform()).artifacts == ["arrays.npz"]
        until(lambda: not client.jobs() and not list(service.data_dir.glob("blobs/v1/*/*")))


def test_the_memory_limit(tmp_path):
    # The estimate, which leaves out the interpreter and its libraries, lets this job in.
    spec = specs.uniform()
    with Service(tmp_path, max_memory="30MB") as service, service.client() as client:
        with service.frozen() as [runner], pytest.raises(JobFailedError, match="MAX_MEMORY") as e:
            client.run(spec)
        assert not alive(runner)
        assert client.job(e.value.job_id).record()["attempts"] == 1
