"""format1/ holds the broker's keys and the blobs of a service that was killed in mid-run.

format1/folder is the data folder of another, as the embedded Valkey 9 left it: a study's case was
running, and the rest were queued. Every later release must open both, so they are never written
again: a new format gets a new folder.
"""

import json
import os
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest
import redis

from mimetic_client import JobInputError
from mimetic_server.stack.broker import servers
from tests.harness import MIMETIC, Service, outside_broker

STORED = Path(__file__).with_name("format1")


def test_format_1_is_read_and_its_unfinished_jobs_are_run(tmp_path):
    stored = json.loads((STORED / "broker.json").read_text())
    ids = stored["ids"]
    shutil.copytree(STORED / "blobs", tmp_path / "data/blobs")
    with outside_broker(tmp_path, "--save", "") as url:
        with redis.Redis.from_url(url) as broker:
            broker.mset(stored["string"])
            for name, fields in stored["hash"].items():
                broker.hset(name, mapping=fields)
            for name, scores in stored["zset"].items():
                broker.zadd(name, scores)
        service = Service(tmp_path, options=["--redis", url], api_keys="ann:key", lease=3)
        with service, service.client("key") as client:
            done, failed = client.batch(ids["batch"]).results(return_exceptions=True)
            assert sorted(np.abs(done.arrays["form"])) == pytest.approx([0, 0, 2, 2])
            assert isinstance(failed, JobInputError)
            upload, array, study = (
                client.job(ids[name]).result(120).summary for name in ("upload", "array", "study")
            )
            assert (upload["measure"], array["norms"]["form"]) == pytest.approx((6, 2))
            assert [row["order"] for row in study["rows"]] == [2, 3, 4]
            assert len(client.jobs()) == 5


def server_on_path(folder, version, script):
    """A PATH whose `redis-server` is a script that claims a version."""
    path = folder / "redis-server"
    path.write_text(f'#!/bin/sh\n[ "$1" = --version ] && echo v={version} && exit\n{script}\n')
    path.chmod(0o755)
    return f"{folder}{os.pathsep}{os.environ['PATH']}"


def test_the_machines_own_server_comes_first_unless_it_is_too_old(tmp_path, monkeypatch):
    for version, first in (("7.0.15", True), ("6.2.6", False)):
        server_on_path(tmp_path, version, "")
        monkeypatch.setenv("PATH", str(tmp_path))
        assert (servers()[0] == str(tmp_path / "redis-server")) == first


def test_a_released_data_folder_finishes_its_jobs_and_moves_to_other_servers(tmp_path, bucket):
    ids = json.loads((STORED / "folder/ids.json").read_text())
    shutil.copytree(STORED / "folder", tmp_path / "data")

    def mimetic(*words, **variables):
        command = [MIMETIC, *words, "--data-dir", tmp_path / "data"]
        variables = os.environ | variables
        return subprocess.run(command, capture_output=True, text=True, env=variables, timeout=60)

    def check(client):
        upload, array, study, done = (
            client.job(ids[name]).result(120) for name in ("upload", "array", "study", "done")
        )
        assert sorted(np.abs(done.arrays["form"])) == pytest.approx([0, 0, 2, 2])
        assert upload.summary["measure"] == pytest.approx(6)
        assert array.summary["norms"]["form"] == pytest.approx(2)
        assert study.summary["rows"][-1]["error"]["l2"] < 1e-7
        measures = [result.summary["measure"] for result in client.batch(ids["batch"]).results()]
        assert measures == pytest.approx([3, 4])

    # Like Redis 7.2, the machine's server cannot read this folder.
    unable = {"PATH": server_on_path(tmp_path, "7.2.0", "exit 1")}
    service = Service(tmp_path, api_keys="ann:key", lease=2, variables=unable)
    with service, service.client("key") as client:
        check(client)
        cases = client.job(ids["study"]).record()["cases"]
        assert sorted(client.job(case).record()["attempts"] for case in cases) == [1] * 5 + [2]

    refused = mimetic("serve", "--port", "0", MIMETIC_BLOBS="s3://results/lab")
    assert (refused.returncode, "mimetic move --blobs-to" in refused.stderr) == (2, True)
    with outside_broker(tmp_path, "--save", "") as url:
        moved = mimetic("move", "--blobs-to", "s3://results/lab", "--redis-to", url)
        assert moved.returncode == 0, moved.stderr
        assert mimetic("serve", "--port", "0", "--redis", url).returncode == 2
        shutil.rmtree(tmp_path / "data")
        settings = {"api_keys": "ann:key", "redis_url": url, "blobs": "s3://results/lab"}
        with Service(tmp_path, workers=0, **settings) as service, service.client("key") as client:
            check(client)
