"""What RFC 9110 and RFC 7240 ask of the gateway."""

import pytest

from tests.service import specs

WAIT = {"Prefer": "wait=60"}


@pytest.fixture
def job(client):
    return f"/v1/jobs/{client.run(specs.uniform()).job_id}"


def test_head_answers_as_get_does(service, http, job):
    paths = ["/", "/healthz", "/v1/schema", "/v1/jobs/none", job, f"{job}/spec"]
    for path in [*paths, f"{job}/artifacts/arrays.npz", f"{job}/arrays/form"]:
        get, head = http.get(path), http.head(path)
        assert (head.status_code, head.content) == (get.status_code, b"")
        for name in ("content-type", "content-length", "etag"):
            assert head.headers.get(name) == get.headers.get(name), path
    with service.frozen():
        unfinished = http.post("/v1/jobs", json=specs.segment()).headers["location"]
        assert http.head(f"{unfinished}/events").status_code == 200
        assert http.get("/healthz", timeout=10).status_code == 200  # on the same connection


@pytest.mark.parametrize(
    ("path", "methods"),
    [
        ("/v1/jobs", "GET, HEAD, POST"),
        ("/v1/jobs/a", "DELETE, GET, HEAD"),
        ("/v1/jobs/a/cancel", "POST"),
        ("/v1/files/a", "DELETE, GET, HEAD"),
        ("/static/main.js", "GET, HEAD"),
    ],
)
def test_allow_lists_every_method(http, path, methods):
    response = http.put(path)
    assert (response.status_code, response.headers["allow"]) == (405, methods)


def test_conditions_on_reading(http, job):
    for path in (job, f"{job}/spec", f"{job}/artifacts/arrays.npz", f"{job}/arrays/form"):
        tag = http.get(path).headers["etag"]
        for name, value, status in (
            ("If-None-Match", f'"a,b", W/{tag}', 304),
            ("If-None-Match", "*", 304),
            ("If-None-Match", '"other"', 200),
            ("If-Match", f'"other", {tag}', 200),
            ("If-Match", "*", 200),
            ("If-Match", f"W/{tag}", 412),
        ):
            assert http.get(path, headers={name: value}).status_code == status, (path, name, value)
    as_json = {"Accept": "application/json", "If-None-Match": tag}
    assert http.get(path, headers=as_json).status_code == 200
    modified, long_ago = http.get(path).headers["last-modified"], "Sun, 06 Nov 1994 08:49:37 GMT"
    for name, value, status in (
        ("If-Modified-Since", modified, 304),
        ("If-Modified-Since", long_ago, 200),
        ("If-Modified-Since", "yesterday", 200),
        ("If-Unmodified-Since", modified, 200),
        ("If-Unmodified-Since", long_ago, 412),
    ):
        assert http.get(path, headers={name: value}).status_code == status, (name, value)


def test_conditions_on_changing(service, http):
    with service.frozen():
        place = http.post("/v1/jobs", json=specs.segment()).headers["location"]
        stale = {"If-Match": http.get(place).headers["etag"]}
    http.get(place, headers=WAIT)
    assert http.post(f"{place}/cancel", headers=stale).status_code == 412
    batch = http.post("/v1/batches", json={"jobs": [specs.segment()]}, headers=WAIT)
    file = http.post("/v1/files?name=conditional", content=b"1")
    for path in (place, batch.headers["location"], file.headers["location"]):
        assert http.delete(path, headers=stale).status_code == 412
        assert http.delete(path, headers={"If-None-Match": "*"}).status_code == 412
        current = {"If-Match": http.get(path).headers["etag"]}
        assert http.delete(path, headers=current).status_code == 204


def test_ranges(http, job):
    path = f"{job}/artifacts/arrays.npz"
    whole = http.get(path)
    content, tag = whole.content, whole.headers["etag"]
    for headers, status, expected in (
        ({"Range": "lines=1-2"}, 200, content),
        ({"Range": "bytes=0-1,4-5"}, 200, content),
        ({"Range": "bytes=99999999-", "If-Range": '"stale"'}, 200, content),
        ({"Range": "bytes=2-3", "If-Range": f"W/{tag}"}, 200, content),
        ({"Range": "bytes=2-3", "If-Range": tag}, 206, content[2:4]),
        ({"Range": "bytes=2-3", "If-Range": whole.headers["last-modified"]}, 206, content[2:4]),
        ({"Range": "Bytes=-7"}, 206, content[-7:]),
        ({"Range": f"bytes=5-{10**30}"}, 206, content[5:]),
    ):
        response = http.get(path, headers=headers)
        assert (response.status_code, response.content) == (status, expected), headers
    assert response.headers["content-range"] == f"bytes 5-{len(content) - 1}/{len(content)}"


def test_every_prefer_header_counts_and_the_first_wait_wins(service, http):
    two = [("Prefer", 'note="a, wait=0"'), ("Prefer", 'respond-async, WAIT="60"')]
    assert http.post("/v1/jobs", json=specs.segment(), headers=two).json()["status"] == "succeeded"
    with service.frozen():
        two = [("Prefer", "wait=0"), ("Prefer", "wait=60")]
        assert http.post("/v1/jobs", json=specs.segment(), headers=two, timeout=30).is_success


def test_an_idempotency_key_outlives_what_was_deleted(http):
    file = http.post("/v1/files?name=once.msh", content=specs.RECTANGLE_MSH)
    spec = specs.from_file(file.json()["source"])
    requests = {"/v1/jobs": spec, "/v1/batches": {"jobs": [spec, spec]}}

    def send():
        return [
            http.post(path, json=body, headers={"Idempotency-Key": f"deleted {path}"})
            for path, body in requests.items()
        ]

    job, batch = (response.json() for response in send())
    http.delete(file.headers["location"])
    assert [response.json()["id"] for response in send()] == [job["id"], batch["id"]]
    for id_ in (job["id"], batch["jobs"][0]):
        http.delete(f"/v1/jobs/{id_}")
    assert [response.status_code for response in send()] == [410, 410]
