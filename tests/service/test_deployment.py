"""Beyond one machine: the compose file, and S3."""

import json
import os
import re
import shutil
import subprocess
import sys
from contextlib import ExitStack, contextmanager
from pathlib import Path

import numpy as np
import pytest

from mimetic_client import Client, JobInputError
from mimetic_server.stack.broker import servers
from mimetic_worker.service.processes import spawn
from tests.harness import (
    MIMETIC,
    Service,
    environment,
    free_port,
    is_ready,
    listens,
    outside_broker,
    until,
)
from tests.service import flows, specs

ROOT = Path(__file__).parents[2]
PROGRAMS = {
    "mimetic": MIMETIC,
    "python": sys.executable,
    "redis-server": shutil.which("redis-server") or servers()[0],
}


@contextmanager
def running(command, variables, **options):
    with spawn(command, variables, stdout=subprocess.DEVNULL, **options) as process:
        try:
            yield process
        finally:
            process.terminate()
    assert process.returncode == 0


def composed(folder, **settings):
    """The compose file as the real compose binary reads it. That needs no Docker engine."""
    shutil.copy(ROOT / "docker-compose.yml", folder)
    lines = [f"MIMETIC_{name.upper()}={value}\n" for name, value in settings.items()]
    (folder / ".env").write_text("".join(lines))
    command = [str(Path(MIMETIC).with_name("docker-compose")), "config", "--format", "json"]
    variables = {"PATH": os.defpath, "HOME": str(folder), "DOCKER_HOST": f"unix://{folder}/none"}
    return json.loads(subprocess.check_output(command, cwd=folder, env=variables))["services"]


@pytest.fixture(scope="module")
def services(tmp_path_factory):
    return composed(tmp_path_factory.mktemp("compose"), api_keys="lab:key", max_order=9)


def test_the_users_settings_win_and_the_grace_period_follows_the_drain(services, tmp_path):
    own = {"redis_url": "redis://broker:1/2", "data_dir": "/data/a", "threads": "3", "drain": "5m"}
    changed = composed(tmp_path, **own)
    for name in ("gateway", "worker"):
        given = changed[name]["environment"]
        assert {setting: given[f"MIMETIC_{setting.upper()}"] for setting in own} == own
    assert [s["worker"]["stop_grace_period"] for s in (services, changed)] == ["30s", "5m10s"]


def test_the_compose_file_is_closed_by_default(services):
    assert [port["host_ip"] for port in services["gateway"]["ports"]] == ["127.0.0.1"]
    assert not {"ports", "container_name"} & {*services["redis"], *services["worker"]}
    assert all(service["healthcheck"] and service["volumes"] for service in services.values())
    assert services["redis"]["user"] == "redis"
    assert re.findall(r"^USER (.*)", (ROOT / "Dockerfile").read_text(), re.MULTILINE) == ["mimetic"]


def test_the_commands_of_the_compose_file_make_a_service(services, tmp_path):
    broker, port = free_port(), free_port()
    # Only what a container's network and volume would provide is replaced.
    local = {
        "redis:6379": f"127.0.0.1:{broker}",
        "0.0.0.0": "127.0.0.1",
        "8000": str(port),
        "/data": str(tmp_path / "data"),
    }

    def here(text):
        return re.sub("|".join(map(re.escape, local)), lambda match: local[match[0]], text)

    def command(words):
        return [PROGRAMS[words[0]], *map(here, words[1:])]

    def variables(name):
        return environment({}) | {k: here(v) for k, v in services[name]["environment"].items()}

    def healthy(name):
        check = command(services[name]["healthcheck"]["test"][1:])
        return subprocess.run(check, env=os.environ | variables(name)).returncode == 0

    with ExitStack() as stack:
        redis = [
            *command(services["redis"]["command"]),
            "--bind",
            "127.0.0.1",
            "--port",
            str(broker),
        ]
        stack.enter_context(running(redis, {}, cwd=tmp_path))
        until(lambda: listens(broker))
        stack.enter_context(running(command(services["gateway"]["command"]), variables("gateway")))
        client = stack.enter_context(Client(f"127.0.0.1:{port}", "key"))
        until(lambda: listens(port))
        batch = client.submit_batch(map(specs.uniform, range(1, 7)))
        assert healthy("gateway")
        assert not healthy("worker")
        assert not is_ready(client.url)
        for _ in range(2):
            stack.enter_context(
                running(command(services["worker"]["command"]), variables("worker"))
            )
        sums = [np.abs(result.arrays["form"]).sum() for result in batch.results()]
        assert sums == pytest.approx(range(2, 14, 2))
        until(lambda: is_ready(client.url))
        assert healthy("worker")
        with pytest.raises(ValueError, match="limit"):
            client.run(specs.uniform(order=10))
    assert (tmp_path / "appendonlydir").is_dir()


def test_two_gateways_and_a_worker_share_only_redis_and_a_bucket(bucket, tmp_path):
    with ExitStack() as stack:
        url = stack.enter_context(outside_broker(tmp_path, "--save", ""))
        options = {"workers": 0, "options": ["--redis", url], "blobs": "s3://results/lab"}
        gateways = [stack.enter_context(Service(tmp_path / name, **options)) for name in "ab"]
        one, other = [stack.enter_context(gateway.client()) for gateway in gateways]
        lost = one.upload(np.ones(4))
        orphan = other.submit(specs.with_cochain(lost))
        gateways[0].http().delete(f"/v1/files/{lost[5:]}")
        stack.enter_context(running([MIMETIC, "worker", "--redis", url], environment({})))
        with pytest.raises(JobInputError, match="was deleted"):
            orphan.result()

        first = one.run(specs.uniform(3))
        values = other.job(first.job_id).result().arrays["exact"]
        for source in first.source("exact"), one.upload(values):
            assert other.run(specs.with_cochain(source)).summary["norms"]["form"] == pytest.approx(
                3
            )
        [path] = first.save(tmp_path / "out")
        np.testing.assert_array_equal(np.load(path)["exact"], values)
        with gateways[0].http() as http:
            artifact = f"/v1/jobs/{first.job_id}/artifacts/arrays.npz"
            part = http.get(artifact, headers={"Range": "bytes=5-8"})
        assert part.content == path.read_bytes()[5:9]
        assert f"lab/v1/jobs/{first.job_id}-1/arrays.npz" in bucket()
        other.job(first.job_id).delete()
        assert not any(first.job_id in name for name in bucket())

        flow = one.helmholtz(flows.series(100), outputs=["arrays"])
        np.testing.assert_allclose(flow.vorticity[:, 0, 0], 2.0 * np.arange(1, 101), rtol=1e-6)
        block, _ = other.job(flow.job_id).record()["cases"]
        until(lambda: not any(block in name for name in bucket()))
        assert not any(gateway.data_dir.exists() for gateway in gateways)
        assert '"remedy": "appendonly yes"' in gateways[0].log.read_text()


def test_a_missing_bucket_is_named_and_the_service_is_not_ready(bucket, tmp_path):
    with Service(tmp_path, workers=0, blobs="s3://misspelt/lab") as service, service.http() as http:
        for response in (http.get("/readyz"), http.post("/v1/files", content=b"1")):
            assert response.status_code == 503
            assert response.json()["detail"] == (
                "storage failed: s3://misspelt/lab: the bucket does not exist; create it, or "
                "correct MIMETIC_BLOBS"
            )
