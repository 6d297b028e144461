import io
import json
import math
import subprocess
from pathlib import Path

import numpy as np
import pytest
from prometheus_client.parser import text_string_to_metric_families

from mimetic_worker.specs import KINDS, examples
from tests.harness import MIMETIC, until
from tests.service import specs

WAIT = {"Prefer": "wait=60"}


def finished(http, spec):
    record = http.post("/v1/jobs", json=spec, headers=WAIT).json()
    while record["status"] in ("queued", "running"):
        record = http.get(f"/v1/jobs/{record['id']}", headers=WAIT).json()
    return record


def problem(response, status):
    assert response.status_code == status, response.text
    assert response.headers["content-type"] == "application/problem+json"
    assert response.json()["detail"]
    return response.json()


def test_the_annulus_of_the_paper(http):
    record = finished(http, examples()["annulus"] | {"outputs": []})
    summary = record["result"]["summary"]
    assert (record["status"], record["attempts"], record["progress"]) == ("succeeded", 1, 1)
    assert summary["norms"]["exact"] ** 2 == pytest.approx(math.pi * (9 - 1 / 9), rel=1e-9)
    assert summary["norms"]["harmonic"] ** 2 == pytest.approx(
        12.5 * math.log(3) / math.pi, rel=1e-9
    )


def test_a_submission_answers_with_its_place(http):
    response = http.post("/v1/jobs", json=specs.segment(3))
    assert response.status_code == 201
    record = http.get(response.headers["location"], headers=WAIT).json()
    assert record["result"]["summary"]["measure"] == pytest.approx(3)
    assert record["created"] <= record["started"] <= record["finished"]
    assert http.get(response.headers["location"] + "/spec").json() == specs.segment(3)


def test_celery_shows_the_running_job(service, client):
    broker = f"redis+socket://{service.data_dir}/broker/socket"
    command = [Path(MIMETIC).with_name("celery"), "-b", broker, "inspect", "active", "--json"]
    with service.frozen():
        job = client.submit(specs.segment())
        until(lambda: job.status() == "running")
        workers = json.loads(subprocess.check_output(command))
    tasks = [(task["name"], task["args"]) for tasks in workers.values() for task in tasks]
    assert ("mimetic.run_job", [job.id]) in tasks
    assert job.result().summary["measure"] == pytest.approx(1)


def test_artifacts_and_arrays(http):
    record = finished(http, specs.uniform(2))
    base = f"/v1/jobs/{record['id']}"
    content = http.get(f"{base}/artifacts/arrays.npz").content
    archive = np.load(io.BytesIO(content), allow_pickle=False)
    assert sorted(np.abs(archive["form"])) == pytest.approx([0, 0, 2, 2])
    assert record["arrays"] == list(archive)
    for name in archive:
        binary = np.load(io.BytesIO(http.get(f"{base}/arrays/{name}").content))
        listed = http.get(f"{base}/arrays/{name}", headers={"Accept": "application/json"}).json()
        np.testing.assert_array_equal(binary, archive[name])
        np.testing.assert_array_equal(listed, archive[name])
    part = http.get(f"{base}/artifacts/arrays.npz", headers={"Range": "bytes=2-5"})
    assert (part.status_code, part.content) == (206, content[2:6])
    problem(http.get(f"{base}/artifacts/arrays.npz", headers={"Range": "bytes=99999999-"}), 416)
    assert "form" in problem(http.get(f"{base}/arrays/nothing"), 404)["detail"]
    problem(http.get(f"{base}/artifacts/..%2F..%2F..%2Fbroker%2Flock"), 404)


def test_a_long_array_as_json(http):
    record = finished(http, specs.uniform(mesh=specs.SQUARE | {"elements": [110, 110]}))
    path = f"/v1/jobs/{record['id']}/arrays/form"
    listed = http.get(path, headers={"Accept": "application/json"}).json()
    assert len(listed) == 2 * 110 * 111
    np.testing.assert_array_equal(listed, np.load(io.BytesIO(http.get(path).content)))


@pytest.mark.parametrize(
    ("body", "pointer", "words"),
    [
        (json.dumps(specs.uniform(ordr=2)), "/ordr", "order"),
        (json.dumps(specs.uniform("x +")), "/form/components/0", ""),
        (json.dumps(specs.uniform("__import__('os')")), "/form/components/0", ""),
        (json.dumps(specs.uniform(order=10**6)), "/order", "limit"),
        (json.dumps(specs.uniform("(" * 5000 + "x" + ")" * 5000)), "/form/components/0", "nest"),
        (json.dumps(specs.uniform(mesh=specs.SQUARE | {"refine": 20})), "/mesh", "memory"),
        (json.dumps(specs.from_file("/etc/hostname")), "/mesh/source", "no path"),
        (json.dumps(specs.from_file("http://127.0.0.1:1/a.msh")), "/mesh/source", "no URL"),
        (json.dumps(specs.from_file("file:../../a.msh")), "/mesh/source", "no path"),
        (json.dumps(specs.uniform(float("nan"))), "", "NaN"),
        (json.dumps(specs.uniform(7)).replace("7", "1e999"), "/form/components/0", "finite"),
        ('{"kind": "\\ud800"}', "/kind", "unknown"),
        ('{"order": 1, "order": 2}', "", "twice"),
        ("[" * 100_000, "", "MIMETIC_MAX_JSON_DEPTH"),
        ("1" * 10_000, "", "digits"),
        ('{\n"kind": }', "", "line 2"),
        (b"\xff\xfe\xfd", "", "Unicode"),
        ("", "", "JSON"),
        ("[]", "", "object"),
    ],
    ids=lambda value: str(value)[-24:],
)
def test_bad_input_is_refused_with_its_place(http, body, pointer, words):
    [error] = problem(http.post("/v1/jobs", content=body), 422)["errors"]
    assert error["pointer"] == pointer
    assert words in error["detail"]


def test_a_job_that_fails_says_why_and_where(http):
    record = finished(http, specs.NOT_FINITE)
    assert (record["status"], record["result"], record["attempts"]) == ("failed", None, 1)
    assert record["error"]["type"] == "input"
    assert "finite" in record["error"]["detail"]
    assert record["error"]["errors"][0]["pointer"].startswith("/form")
    assert "failed" in problem(http.get(f"/v1/jobs/{record['id']}/arrays/form"), 404)["detail"]


def test_an_idempotency_key_names_one_request(http):
    once, spec = {"Idempotency-Key": "first"}, specs.segment()
    first = http.post("/v1/jobs", json=spec, headers=once)
    again = http.post("/v1/jobs", json=dict(reversed(spec.items())), headers=once)
    assert (again.status_code, again.json()["id"]) == (201, first.json()["id"])
    problem(http.post("/v1/jobs", json=specs.segment(2), headers=once), 422)


def test_an_uploaded_mesh(http):
    def upload(name):
        return http.post("/v1/files", params={"name": name}, content=specs.RECTANGLE_MSH)

    first = upload("../../Kanal (groß).msh")
    assert (first.status_code, first.json()["name"]) == (201, "Kanal (groß).msh")
    assert upload("Kanal (groß).msh").json() == http.get(first.headers["location"]).json()
    spec = specs.from_file(f"file:{first.json()['id']}")
    assert finished(http, spec)["result"]["summary"]["measure"] == pytest.approx(6)
    assert http.delete(first.headers["location"]).status_code == 204
    assert problem(http.post("/v1/jobs", json=spec), 404)["errors"][0]["pointer"] == "/mesh/source"


def test_uploads_that_are_not_the_file_itself_are_refused(http):
    problem(http.post("/v1/files?name=a.msh"), 422)
    assert "--data-binary" in problem(http.post("/v1/files", files={"f": b"x"}), 415)["detail"]


def test_a_bad_upload_is_named_as_the_user_named_it(http):
    source = http.post("/v1/files?name=wing.msh", content=b"no mesh").json()["source"]
    detail = finished(http, specs.from_file(source))["error"]["detail"]
    assert "wing.msh" in detail
    assert "/wing.msh" not in detail


def test_a_pickle_is_never_loaded(http, tmp_path):
    class Marker:
        def __reduce__(self):
            return (tmp_path / "ran").touch, ()

    np.save(buffer := io.BytesIO(), np.array([Marker()] * 4), allow_pickle=True)
    source = http.post("/v1/files?name=a.npy", content=buffer.getvalue()).json()["source"]
    assert finished(http, specs.with_cochain(source))["error"]["type"] == "input"
    assert not (tmp_path / "ran").exists()


def test_an_earlier_array_as_a_source(http):
    first = finished(http, specs.uniform(3))["id"]
    second = finished(http, specs.with_cochain(f"job:{first}/exact"))
    assert second["result"]["summary"]["norms"]["form"] == pytest.approx(3)
    refusal = problem(http.post("/v1/jobs", json=specs.with_cochain(f"job:{first}/nope")), 422)
    assert "exact" in refusal["detail"]


def test_deleting_removes_the_record_and_the_artifacts(service, http):
    id_ = finished(http, specs.uniform())["id"]
    [folder] = service.data_dir.glob(f"blobs/v1/jobs/{id_}-*")
    assert http.post(f"/v1/jobs/{id_}/cancel").json()["status"] == "succeeded"
    assert http.delete(f"/v1/jobs/{id_}").status_code == 204
    assert not folder.exists()
    problem(http.get(f"/v1/jobs/{id_}"), 404)


def test_events_follow_a_job_to_its_end(service, http):
    with service.frozen():
        id_ = http.post("/v1/jobs", json=specs.uniform()).json()["id"]
        response = http.send(http.build_request("GET", f"/v1/jobs/{id_}/events"), stream=True)
    assert response.headers["content-type"].startswith("text/event-stream")
    records = [json.loads(line[6:]) for line in response.iter_lines() if line.startswith("data: ")]
    assert records[0]["status"] in ("queued", "running")
    assert records[-1]["result"]["summary"]["norms"]["form"] == pytest.approx(1)


def test_a_batch_is_accepted_whole_or_not_at_all(http):
    newest = http.get("/v1/jobs?limit=1").json()["jobs"]
    jobs = [specs.segment(), specs.uniform(order=0), specs.uniform("sin(")]
    errors = problem(http.post("/v1/batches", json={"jobs": jobs}), 422)["errors"]
    assert [e["pointer"] for e in errors] == ["/jobs/1/order", "/jobs/2/form/components/0"]
    assert [j["id"] for j in http.get("/v1/jobs?limit=1").json()["jobs"]] == [
        j["id"] for j in newest
    ]


def test_a_batch_with_a_failure_is_listed_in_pages(http):
    jobs = [*map(specs.segment, range(1, 6)), specs.NOT_FINITE, specs.segment()]
    batch = http.post("/v1/batches", json={"jobs": jobs}, headers=WAIT).json()
    assert {k: n for k, n in batch["counts"].items() if n} == {"succeeded": 6, "failed": 1}

    def listed(**filters):
        params, pages = {"batch": batch["id"], "limit": 3, **filters}, []
        while params.get("cursor", "") is not None:
            page = http.get("/v1/jobs", params=params).json()
            pages.append([batch["jobs"].index(record["id"]) for record in page["jobs"]])
            params["cursor"] = page["next"]
        return pages

    assert listed() == [[6, 5, 4], [3, 2, 1], [0]]
    assert listed(status="succeeded") == [[6, 4, 3], [2, 1, 0]]
    assert listed(kind="decompose") == [[5]]


def test_thousands_of_jobs_in_one_call_can_be_cancelled_and_deleted(service, http):
    with service.frozen():
        batch = http.post("/v1/batches", json={"jobs": [specs.segment()] * 3000}).json()
        assert len(set(batch["jobs"])) == 3000
        counts = http.post(f"/v1/batches/{batch['id']}/cancel").json()["counts"]
    assert counts["cancelled"] == 3000 == sum(counts.values())
    assert http.delete(f"/v1/batches/{batch['id']}").status_code == 204
    problem(http.get(f"/v1/batches/{batch['id']}"), 404)
    problem(http.get(f"/v1/jobs/{batch['jobs'][-1]}"), 404)


def test_a_study_runs_as_cases(http):
    record = finished(http, specs.study())
    errors = [row["error"]["l2"] for row in record["result"]["summary"]["rows"]]
    assert errors[0] > 5 * errors[1] > 25 * errors[2] > 0
    cases = http.get("/v1/jobs", params={"parent": record["id"]}).json()["jobs"][::-1]
    assert [case["id"] for case in cases] == record["cases"]
    assert [case["result"]["summary"]["error"]["l2"] for case in cases] == errors
    assert http.get("/v1/jobs?limit=1").json()["jobs"][0]["id"] == record["id"]
    for name in record["result"]["artifacts"]:
        assert http.get(f"/v1/jobs/{record['id']}/artifacts/{name}").content
    problem(http.delete(f"/v1/jobs/{cases[0]['id']}"), 409)
    http.delete(f"/v1/jobs/{record['id']}")
    problem(http.get(f"/v1/jobs/{cases[0]['id']}"), 404)


def test_a_failed_case_points_into_its_study(http):
    record = finished(http, specs.study("log(x - 0.5)"))
    assert record["error"]["errors"][0]["pointer"].startswith("/job/reference")


@pytest.mark.parametrize(
    "headers",
    [
        {"Origin": "http://other.example"},
        {"Origin": "http://127.0.0.1:1"},
        {"Origin": "null"},
        {"Sec-Fetch-Site": "cross-site"},
        {"Host": "rebound.example"},
        {"Host": "rebound.example", "Origin": "http://rebound.example"},
    ],
)
def test_another_site_cannot_use_a_service_without_keys(http, headers):
    response = http.post("/v1/jobs", json=specs.segment(), headers=headers)
    problem(response, 403)
    problem(http.get("/v1/jobs", headers=headers), 403)
    assert "access-control-allow-origin" not in response.headers


def test_its_own_page_can(service, http):
    headers = {"Origin": service.url, "Sec-Fetch-Site": "same-origin"}
    assert http.post("/v1/jobs", json=specs.segment(), headers=headers).status_code == 201
    assert http.get("/v1/jobs", headers={"Host": f"localhost:{service.port}"}).status_code == 200


def test_unknown_routes_and_parameters_are_problems_too(http):
    problem(http.get("/v2/jobs"), 404)
    problem(http.put("/v1/jobs"), 405)
    assert "limit" in problem(http.get("/v1/jobs?limit=0"), 422)["detail"]


def test_metrics_and_logs_follow_a_job(service, http):
    def succeeded():
        families = text_string_to_metric_families(http.get("/metrics").text)
        [ended] = [family for family in families if family.name == "mimetic_jobs_ended"]
        return next(s.value for s in ended.samples if s.labels == {"status": "succeeded"})

    until(
        lambda: (
            not any(http.get(f"/v1/jobs?status={s}").json()["jobs"] for s in ("queued", "running"))
        )
    )
    before, id_ = succeeded(), finished(http, specs.segment())["id"]
    assert succeeded() == before + 1
    assert 'route="/v1/jobs",status="201"' in http.get("/metrics").text

    def events():
        lines = [json.loads(line) for line in service.log.read_text().splitlines() if id_ in line]
        return {line["event"] for line in lines if line["job"] == id_}

    until(lambda: events() == {"job accepted", "job started", "job succeeded"}, 10)


def test_the_docs_need_no_other_site_and_have_an_example_of_each_kind(http):
    page = http.get("/docs").text
    assert "swagger-ui" in page
    assert "https://" not in page
    body = http.get("/openapi.json").json()["paths"]["/v1/jobs"]["post"]["requestBody"]
    shown = {
        name: e["value"] for name, e in body["content"]["application/json"]["examples"].items()
    }
    assert shown == http.get("/v1/examples").json() == examples()
    assert {spec["kind"] for spec in shown.values()} == set(KINDS)
