"""An outside broker as operators have it: a narrow user, limits, and a network in between."""

import json
from contextlib import ExitStack, contextmanager
from urllib.parse import urlsplit

import pytest
import redis

from mimetic_client import JobFailedError
from mimetic_worker.service.store import Store, key
from tests.harness import Service, is_ready, outside_broker, until
from tests.proxy import Proxy
from tests.service import specs

USER = "lab on >p@ss ~mimetic:* resetchannels +@all -@admin"


@pytest.fixture(scope="module")
def url(tmp_path_factory):
    options = ["--save", "", "--proto-max-bulk-len", "1mb", "--user", *USER.split()]
    with outside_broker(tmp_path_factory.mktemp("broker"), *options) as url:
        yield url


@pytest.fixture
def admin(url):
    with redis.Redis.from_url(url, decode_responses=True) as connection:
        yield connection


@pytest.fixture(scope="module")
def proxy(url):
    with Proxy(urlsplit(url).port) as proxy:
        yield proxy


@pytest.fixture(scope="module")
def service(tmp_path_factory, proxy):
    url = f"redis://lab:p%40ss@127.0.0.1:{proxy.port}/0?socket_timeout=1.5"
    with Service(tmp_path_factory.mktemp("lab"), redis_url=url) as service:
        yield service


@contextmanager
def configured(admin, name, value):
    before = admin.config_get(name)[name]
    admin.config_set(name, value)
    try:
        yield
    finally:
        admin.config_set(name, before)


def test_a_user_without_channels_runs_a_study_whose_spec_is_stored_once(client, http, admin):
    spec = specs.study()
    spec["job"]["probes"] = [[0.5, 0.5]] * 20_000
    spec["job"]["reference"]["components"][0] += " " * 50_000
    spec["orders"] = list(range(1, 9))
    result = client.run(spec)
    errors = [row["error"]["l2"] for row in result.summary["rows"]]
    assert errors[-1] < 1e-8 < errors[0]
    cases = client.job(result.job_id).record()["cases"]
    assert sum(admin.memory_usage(key("job", case), samples=0) for case in cases) < 50_000
    case = http.get(f"/v1/jobs/{cases[2]}/spec").json()
    assert (case["order"], case["kind"]) == (3, "solve")
    assert client.run(case).summary["error"]["l2"] == pytest.approx(errors[2])


def test_what_the_broker_will_never_take_fails_one_job(client, http):
    # The job is below the broker's limit, and its result is above.
    with pytest.raises(JobFailedError, match="proto-max-bulk-len"):
        client.run(specs.uniform("1/3", probes=[[0.5, 0.5]] * 40_000))
    refusal = http.post(
        "/v1/jobs", content=json.dumps(specs.uniform(probes=[[1 / 3] * 2] * 40_000))
    )
    assert (refusal.status_code, "proto-max-bulk-len" in refusal.text) == (413, True)
    assert client.run(specs.segment(2)).summary["measure"] == pytest.approx(2)


def test_a_full_broker_refuses_new_work_and_can_be_emptied(service, client, http, admin, url):
    deleted, expired = (client.run(specs.uniform()).job_id for _ in range(2))
    with configured(admin, "maxmemory", int(1.05 * admin.info("memory")["used_memory"])):
        assert http.post("/v1/jobs", json=specs.segment()).status_code == 507
    with ExitStack() as stack:
        with service.frozen():
            running = client.submit(specs.segment(3))
            until(lambda: running.status() == "running")
            stack.enter_context(configured(admin, "maxmemory", 1))
        assert running.result().summary["measure"] == pytest.approx(3)
        assert http.post("/v1/jobs", json=specs.segment()).status_code == 507
        ready = http.get("/readyz")
        assert (ready.status_code, "maxmemory" in ready.text) == (503, True)
        assert http.delete(f"/v1/jobs/{deleted}").status_code == 204
        Store(url).call("expire", retention=1)
        assert http.get(f"/v1/jobs/{expired}").status_code == 404
    assert is_ready(service.url)


def test_a_broker_that_takes_no_writes_is_not_ready_and_loses_no_job(service, client, admin):
    with ExitStack() as stack:
        with service.frozen():
            job = client.submit(specs.segment(4))
            until(lambda: job.status() == "running")
            stack.enter_context(configured(admin, "min-replicas-to-write", 1))
        assert not is_ready(service.url)
        until(lambda: "NOREPLICAS" in service.log.read_text())
    assert job.result().summary["measure"] == pytest.approx(4)


@pytest.mark.slow
def test_jobs_end_once_on_a_network_that_cuts_and_drops(client, proxy, admin):
    before = int(admin.hget(key("totals"), "succeeded") or 0)
    batch = client.submit_batch(map(specs.segment, range(1, 31)))
    for harm in (proxy.cut_all, proxy.drop_all):
        done = batch.counts()["succeeded"]
        harm()
        until(lambda done=done: batch.counts()["succeeded"] >= min(done + 3, 30))
    assert [r.summary["measure"] for r in batch.results()] == pytest.approx(range(1, 31))
    assert int(admin.hget(key("totals"), "succeeded")) == before + 30
