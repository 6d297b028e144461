"""The job store's rules, on a real broker, with the test as gateway and worker."""

import json
import time

import pytest
import redis

from mimetic_worker.service.store import Store, key
from tests.harness import outside_broker


@pytest.fixture(scope="module")
def url(tmp_path_factory):
    with outside_broker(tmp_path_factory.mktemp("broker"), "--save", "") as url:
        yield url


@pytest.fixture
def raw(url):
    with redis.Redis.from_url(url, decode_responses=True) as connection:
        yield connection


@pytest.fixture
def store(url, raw):
    raw.flushall()
    return Driven(url)


class Driven(Store):
    """A store whose tasks go into a list."""

    def __init__(self, url):
        self.tasks = []
        super().__init__(url, self.tasks.append)

    def take(self, worker, lease):
        """Be a worker that is free for one task."""
        self.call("beat", worker=worker, lease=60_000)
        self.call("beat", worker=worker, lease=0)
        return self.claim(self.tasks.pop(0), worker, lease) if self.tasks else None


def new(*ids):
    return [{"id": id_, "kind": "topology", "spec": "{}", "context": "{}"} for id_ in ids]


def submit(store, *ids, owner="ann", **more):
    arguments = {"uses": [], "max_queued": 100, "max_stored": 1000} | more
    return store.call("submit", owner=owner, jobs=new(*ids), **arguments)[0]


def succeed(store, claim):
    return store.update(claim, "succeed", result=f'"{claim.id}"', arrays="[]", blobs=claim.prefix)


def run_all(store):
    order = []
    while claim := store.take("w", 60):
        order.append(claim.id)
        assert succeed(store, claim)
    return order


def status(raw, id_):
    return raw.hget(key("job", id_), "status")


def test_owners_take_turns_however_many_batches_they_send(store):
    submit(store, "a1", "a2", batch="A")
    submit(store, "b1", "b2", batch="B")
    submit(store, "x", owner="bob")
    submit(store, "y", owner="bob")
    assert run_all(store) == ["a1", "x", "b1", "y", "a2", "b2"]


def test_a_single_job_does_not_wait_for_its_owners_batch(store):
    submit(store, "a1", "a2", "a3", batch="A")
    submit(store, "x")
    assert run_all(store) == ["a1", "x", "a2", "a3"]


def test_an_attempt_that_lost_its_lease_cannot_finish_the_job(store, raw):
    submit(store, "j")
    stale = store.take("slow", 0)
    assert store.call("reap", max_attempts=3) == ["j"]
    fresh = store.take("quick", 60)
    assert (stale.attempt, fresh.attempt) == (1, 2)
    assert not succeed(store, stale)
    assert not store.update(stale, "renew", lease=1000)
    assert status(raw, "j") == "running"
    assert succeed(store, fresh)
    assert store.call("trash")[1] == [stale.prefix]


def test_a_job_whose_workers_keep_dying_fails_with_the_reason(store, raw):
    submit(store, "j")
    for attempt in range(1, 10):
        assert store.take(f"w{attempt}", 0).attempt == attempt
        store.call("reap", max_attempts=3)
    assert store.take("w", 60) is None
    assert "9 attempts" in json.loads(raw.hget(key("job", "j"), "error"))["detail"]


def test_handing_a_job_back_costs_it_no_attempt(store):
    submit(store, "j")
    store.update(store.take("w", 60), "release")
    again = store.take("w", 60)
    assert (again.attempt, again.fence) == (1, 2)


def test_operations_whose_reply_was_lost_can_be_repeated(store, raw):
    assert [submit(store, "j", "k", batch="B") for _ in range(2)] == ["accepted"] * 2
    claim = store.take("w", 60)
    assert store.claim("j", "w", 60) == claim
    succeed(store, claim)
    succeed(store, claim)
    assert raw.hget(key("totals"), "succeeded") == "1"
    assert store.call("trash")[1] == []
    assert run_all(store) == ["k"]


def test_a_job_is_sent_when_a_worker_is_free_and_again_if_nobody_claims_it(store, raw):
    submit(store, "j", "k", batch="B")
    assert store.tasks == []
    store.call("beat", worker="w", lease=60_000)
    assert store.tasks == ["j"]
    raw.zadd(key("sent"), {"j": 0})  # its second has passed
    store.call("beat", worker="w", lease=60_000)
    assert store.tasks == ["j", "j"]
    claim = store.claim("j", "w", 60)
    assert (claim.attempt, store.claim("j", "other", 60), store.tasks[2:]) == (1, None, [])
    succeed(store, claim)
    assert (store.claim("j", "w", 60), store.tasks[2:]) == (None, ["k"])
    store.call("cancel", ids=["k"], owner="ann")
    assert store.claim("k", "w", 60) is None


def test_a_cancelled_job_stays_cancelled(store, raw):
    submit(store, "j")
    claim = store.take("w", 60)
    store.call("cancel", ids=["j"], owner="bob")
    assert status(raw, "j") == "running"
    store.call("cancel", ids=["j"], owner="ann")
    assert not succeed(store, claim)
    assert status(raw, "j") == "cancelled"


def split(store):
    submit(store, "study")
    assert store.update(store.take("w", 60), "fan_out", cases=new("c1", "c2", "c3"))


def test_a_study_waits_without_a_lease_and_gets_its_results_in_order(store, raw):
    split(store)
    claims = [store.take(f"w{n}", 60) for n in range(3)]
    assert store.take("w", 60) is None
    assert set(raw.zrange(key("leases"), 0, -1)) == {"c1", "c2", "c3"}
    for claim in reversed(claims):
        succeed(store, claim)
    last = store.take("w", 60)
    assert (last.id, last.attempt, last.case_results) == ("study", 1, ['"c1"', '"c2"', '"c3"'])


def test_the_parts_of_a_job_run_in_their_order(store):
    submit(store, "study", "next", batch="B")
    store.update(store.take("w", 60), "fan_out", cases=new("z", "a", "m"))
    assert run_all(store) == ["z", "a", "m", "study", "next"]


def test_a_failed_case_fails_its_study_and_stops_the_others(store, raw):
    split(store)
    store.update(store.take("w", 60), "fail", error='"why"')
    assert [status(raw, id_) for id_ in ("study", "c2", "c3")] == ["failed", *["cancelled"] * 2]
    assert raw.hget(key("job", "study"), "error") == '"why"'
    assert store.take("w", 60) is None


@pytest.mark.parametrize("target", ["study", "c2"])
def test_cancelling_a_study_or_a_case_stops_all_of_it(store, raw, target):
    split(store)
    running = store.take("w", 60)
    store.call("cancel", ids=[target], owner="ann")
    assert {status(raw, id_) for id_ in ("study", "c1", "c2", "c3")} == {"cancelled"}
    assert not store.update(running, "renew", lease=1000)


def test_deleting_leaves_only_counters(store, raw):
    split(store)
    submit(store, "a1", "a2", batch="A")
    succeed(store, store.take("w", 60))
    store.take("w", 60)
    store.call("delete", ids=["study", "a1", "a2"], owner="ann")
    counters = ("format", "tick", "counts", "queued", "stored", "totals", "trash")
    assert set(raw.keys()) == {key(name) for name in counters}
    assert {n for name in ("counts", "queued", "stored") for n in raw.hvals(key(name))} == {"0"}


def test_retention_spares_what_a_waiting_job_needs(store, raw):
    for id_ in ("needed", "old"):
        file = {"id": id_, "name": "f", "size": 1, "blobs": f"v1/files/{id_}"}
        store.call("add_file", owner="ann", max_stored=1000, **file)
    time.sleep(0.01)
    submit(store, "j", uses=["needed"])
    time.sleep(0.01)
    store.call("expire", retention=1)
    assert raw.keys(key("file", "*")) == [key("file", "needed")]
    run_all(store)
    time.sleep(0.01)
    store.call("expire", retention=1)
    assert not raw.exists(key("file", "needed"), key("job", "j"))
    assert set(store.call("trash")[1]) == {"v1/files/old", "v1/files/needed", "v1/jobs/j-1"}


def test_data_from_a_later_release_is_left_alone(store, raw):
    raw.set(key("format"), 3)
    with pytest.raises(redis.ResponseError, match="upgrade Mimetic"):
        submit(store, "j")
    assert raw.keys() == [key("format")]


def test_blocks_share_their_parents_spec_and_leave_no_files(store, raw):
    submit(store, "series")
    raw.hset(key("job", "series"), mapping={"spec": '"whole"', "context": '{"inputs": 1}'})
    assert store.update(store.take("w", 60), "fan_out", cases=new("b1", "b2", "b3"), blocks=True)
    claims = [store.take(f"w{n}", 60) for n in range(3)]
    assert (claims[0].spec, claims[0].context, claims[0].block) == ('"whole"', {"inputs": 1}, "{}")
    for claim in claims[:2]:
        store.update(claim, "renew", lease=60_000, progress="0.5", stage='"half"')
    assert raw.hmget(key("job", "series"), "progress", "stage") == ["0.25", '"0 of 3 blocks"']
    for claim in reversed(claims):
        succeed(store, claim)
    merge = store.take("w", 60)
    assert (merge.block, merge.case_blobs) == (None, [claim.prefix for claim in claims])
    assert store.call("trash")[1] == []
    succeed(store, merge)
    assert store.call("trash")[1] == merge.case_blobs
    time.sleep(0.01)
    store.call("expire", retention=1)
    assert raw.keys(key("job", "*")) == []
