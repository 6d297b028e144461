"""Full disks and quotas."""

import shutil
import subprocess

import pytest

from mimetic_client import JobFailedError
from tests.harness import Service, is_ready, until
from tests.service import specs

MIB = 2**20


@pytest.fixture(scope="module")
def service(tmp_path_factory):
    """A service whose data folder is a disk of 16 MiB, where this user may mount one."""
    folder = tmp_path_factory.mktemp("room")
    (disk := folder / "data").mkdir()
    mount = ["mount", "-t", "tmpfs", "-o", "size=16m", "tmpfs", disk]
    mounted = subprocess.run(mount, capture_output=True).returncode == 0
    keys = ",".join(f"{name}:{name}" for name in ("ann", "bob", "eve"))
    try:
        with Service(folder, api_keys=keys, max_stored="8MiB", reserve="2MiB") as service:
            yield service
    finally:
        if mounted:
            subprocess.run(["umount", "--lazy", disk], check=True)


def upload(service, key, size, name="a"):
    with service.http(key) as http:
        return http.post("/v1/files", params={"name": name}, content=bytes(size))


def delete(service, key, response):
    with service.http(key) as http:
        return http.delete(response.headers["location"]).status_code


def test_each_key_has_a_quota_of_its_own(service):
    first = upload(service, "ann", 8 * MIB - 2000)
    assert first.status_code == 201
    refusal = upload(service, "ann", 3000)
    assert (refusal.status_code, "MIMETIC_MAX_STORED" in refusal.text) == (507, True)
    assert upload(service, "bob", 3000).status_code == 201
    with service.client("ann") as client, service.http("ann") as http:
        # Both are accepted, and the arrays of the first fill the quota.
        done, late = client.submit_batch([specs.uniform()] * 2).jobs()
        with pytest.raises(JobFailedError, match="MIMETIC_MAX_STORED"):
            late.result()
        assert http.post("/v1/jobs", json=specs.segment()).status_code == 507
        done.delete()
        assert client.run(specs.segment(2)).summary["measure"] == pytest.approx(2)
    assert delete(service, "ann", first) == 204
    until(lambda: len(list(service.data_dir.glob("blobs/v1/files/*"))) == 1)


def test_a_full_disk_refuses_new_work_and_can_be_emptied(service):
    disk = service.data_dir
    if not disk.is_mount():
        pytest.skip("needs the right to mount a small disk")
    first, second = upload(service, "bob", 7 * MIB), upload(service, "eve", 3 * MIB)
    refusal = upload(service, "ann", 4 * MIB)
    assert (refusal.status_code, "MIMETIC_RESERVE" in refusal.text) == (507, True)
    assert shutil.disk_usage(disk).free > 4 * MIB

    large = specs.uniform(mesh=specs.SQUARE | {"elements": [40, 40]}, order=8)
    with service.client("ann") as client, pytest.raises(JobFailedError, match="MIMETIC_RESERVE"):
        client.run(large)

    with service.frozen("worker"), service.http("ann") as http:
        # Something else takes all that is left.
        (disk / "other").write_bytes(bytes(shutil.disk_usage(disk).free))
        assert http.post("/v1/jobs", json=specs.segment()).status_code == 507
        assert not is_ready(service.url)
        until(lambda: not (disk / "broker/ballast").exists())
        until(lambda: delete(service, "bob", first) == 204)
    assert delete(service, "eve", second) == 204
    with service.client("ann") as client:
        assert client.run(specs.uniform(3)).summary["norms"]["form"] == pytest.approx(3)
